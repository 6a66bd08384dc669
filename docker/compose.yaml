# docker compose -f docker/compose.yaml up --build
services:
  rsvp-triage:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    # LSL finds streams by multicast and connects on ports of its own choosing, which a bridged
    # network would hide. HTTP and ZeroMQ still bind to the host's loopback only.
    network_mode: host
    environment:
      RSVP_TRIAGE_CONFIG: /config/biosemi.toml
    volumes:
      - data:/data
      - ../configs:/config:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 15s

  # POSTGRES_PASSWORD=... docker compose -f docker/compose.yaml --profile server up postgres
  # For stations on other machines, set up TLS before you publish its port beyond loopback.
  postgres:
    profiles: [server]
    image: postgres:15
    environment:
      POSTGRES_USER: rsvp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - searches:/var/lib/postgresql/data
    restart: unless-stopped

volumes:
  data:
  searches:
