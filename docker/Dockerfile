# Build from the project's root: docker build -f docker/Dockerfile -t rsvp-triage .

# pylsl brings liblsl on x86-64 only, so it is built here for any processor.
FROM python:3.12-slim AS liblsl
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates cmake g++ git make \
    && git clone --depth 1 --branch v1.18.0.b10 https://github.com/sccn/liblsl /liblsl \
    && cmake -S /liblsl -B /build -DCMAKE_BUILD_TYPE=Release -DLSL_OPTIMIZATIONS=OFF \
    && cmake --build /build --target lsl --parallel \
    && cp -L /build/liblsl.so /liblsl.so

FROM python:3.12-slim

COPY --from=liblsl /liblsl.so /usr/local/lib/liblsl.so
COPY pyproject.toml README.md /src/
COPY drivers /src/drivers
COPY models /src/models
COPY service /src/service
RUN python -m venv /opt/rsvp-triage \
    && /opt/rsvp-triage/bin/pip install --no-cache-dir "/src[geo,postgres]" \
    && ldconfig \
    && /opt/rsvp-triage/bin/python -c "import pylsl" \
    && useradd --system --uid 10001 --home-dir /data rsvp \
    && install -d -o rsvp -m 700 /data

# The compiled kernels are cached on the volume, so only the first start is slow.
ENV PATH=/opt/rsvp-triage/bin:$PATH \
    NUMBA_CACHE_DIR=/data/.numba \
    RSVP_TRIAGE_DATA_DIR=/data
USER 10001
VOLUME /data

# /health, not /ready: the daemon is well even while the amplifier is off.
HEALTHCHECK --interval=15s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import http.client as h, os; port = os.environ.get('RSVP_TRIAGE_HTTP__ADDRESS', ':8750').rpartition(':')[2]; c = h.HTTPConnection('127.0.0.1', int(port), timeout=4); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]

ENTRYPOINT ["rsvp-triage"]
CMD ["serve", "--log-json"]
