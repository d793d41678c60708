# One container on SQLite, at http://127.0.0.1:8000:
#     docker compose up
# A cluster on PostgreSQL, at http://127.0.0.1:8001:
#     docker compose --profile cluster up --scale worker=4 api worker

x-node: &node
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s

x-cluster-database: &cluster-database
  QUADBOX_DATABASE_URL: postgresql://quadbox@postgres/quadbox
  PGPASSWORD: ${POSTGRES_PASSWORD:-quadbox} # not in the URL, where @ and / have a meaning

services:
  quadbox:
    <<: *node
    environment:
      QUADBOX_API_KEYS: ${QUADBOX_API_KEYS:-}
      QUADBOX_WORKERS: ${QUADBOX_WORKERS:-}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - jobs:/data

  api:
    <<: *node
    profiles: [cluster]
    environment:
      <<: *cluster-database
      QUADBOX_API_KEYS: ${QUADBOX_API_KEYS:-}
      QUADBOX_WORKERS: "0"
    ports:
      - "127.0.0.1:8001:8000"
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    <<: *node
    profiles: [cluster]
    command: [worker]
    environment:
      <<: *cluster-database
      QUADBOX_WORKERS: ${QUADBOX_WORKERS:-1}
    healthcheck:
      disable: true # The image's check asks the API, which a worker does not serve.
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    profiles: [cluster]
    restart: unless-stopped
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: quadbox
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-quadbox}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, quadbox]
      interval: 2s
      retries: 30
    volumes:
      - postgres:/var/lib/postgresql/data

volumes:
  jobs:
  postgres:
