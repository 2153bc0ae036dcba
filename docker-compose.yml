# It needs both secrets, for example in a .env file, and a config in groundswell-config. See docs/getting-started/install.md.
services:
  groundswell:
    build: .
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    # The config can name any variable as a secret, so everything in .env is passed on.
    env_file:
      - path: .env
        required: false
    environment:
      DATABASE_URL: postgres://groundswell@postgres/groundswell
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a random secret}
      GROUNDSWELL_ADMIN_TOKEN: ${GROUNDSWELL_ADMIN_TOKEN:?set GROUNDSWELL_ADMIN_TOKEN to a random secret}
      ALARM_WEBHOOK_SECRET: ${ALARM_WEBHOOK_SECRET:-}
      SLACK_URL: ${SLACK_URL:-}
      SMTP_PASSWORD: ${SMTP_PASSWORD:-}
    ports:
      - "127.0.0.1:8080:8080"
    volumes:
      - ./groundswell-config:/etc/groundswell:ro
      - backups:/backups
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    stop_grace_period: 40s
    healthcheck:
      test: ["CMD", "curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  postgres:
    # The Dockerfile installs the client of this major version.
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: groundswell
      POSTGRES_DB: groundswell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a random secret}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "groundswell"]
      interval: 5s
      timeout: 5s
      retries: 12

volumes:
  backups:
  postgres:
