# The demo on a cluster with mutual TLS:
#   PGPASSWORD=… docker compose -f docker/compose.yaml up --build --scale rollout=2
name: strata

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args: { ACCELERATOR: "${ACCELERATOR:-cpu}" }
  environment:
    STRATA_CERTS: /certs
    STRATA_JOURNAL: postgres://strata@postgres/strata
    PGPASSWORD: ${PGPASSWORD:?choose a password for the journal}
  volumes: ["certs:/certs:ro"]
  # NCCL needs more shared memory than Docker's 64 MB.
  shm_size: 1gb
  restart: on-failure
  stop_grace_period: 2m
  healthcheck:
    test: [CMD, curl, --fail, --silent, --cacert, /certs/ca.pem, "https://localhost:8080/health"]
    interval: 5s
    start_period: 60s
  depends_on:
    certs: { condition: service_completed_successfully }

services:
  postgres:
    image: postgres:15
    environment: { POSTGRES_USER: strata, POSTGRES_PASSWORD: "${PGPASSWORD:?choose a password for the journal}" }
    volumes: ["journal:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --username=strata, --host=127.0.0.1]
      interval: 2s
      retries: 30

  certs:
    build: { context: .., dockerfile: docker/Dockerfile, args: { ACCELERATOR: "${ACCELERATOR:-cpu}" } }
    entrypoint: [sh, -c, "test -f /certs/token || strata certs --out /certs"]
    volumes: ["certs:/certs"]

  search:
    <<: *node
    command: [serve-search, --corpus, "demo:corpus.jsonl", --listen, "0.0.0.0:8080"]

  coordinator:
    <<: *node
    command: [train, demo, --run, /runs/demo, --retriever, "https://search:8080/retrieve",
              --roles, coordinator, --listen, "coordinator:7100", --http, "0.0.0.0:8080"]
    volumes: ["certs:/certs:ro", "runs:/runs"]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      postgres: { condition: service_healthy }
      search: { condition: service_healthy }

  learner:
    <<: *node
    command: [node, --roles, learner, --listen, "learner:7100", --join, "coordinator:7100", --http, "0.0.0.0:8080"]
    volumes: ["certs:/certs:ro", "runs:/runs"]

  rollout:
    <<: *node
    entrypoint: [sh, -c, 'exec strata node --roles rollout --listen "$$(hostname -i):7100" --join coordinator:7100 --http 0.0.0.0:8080']

volumes: { certs: {}, journal: {}, runs: {} }
