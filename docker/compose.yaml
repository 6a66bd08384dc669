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

volumes:
  data:
