# Build from the project's root: docker build -f docker/Dockerfile -t rsvp-triage .
FROM python:3.12-slim

COPY pyproject.toml README.md /src/
COPY drivers /src/drivers
COPY models /src/models
COPY service /src/service
RUN python -m venv /opt/rsvp-triage \
    && /opt/rsvp-triage/bin/pip install --no-cache-dir "/src[postgres]" \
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
