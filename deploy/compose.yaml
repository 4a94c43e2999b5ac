# A nightly build of plan.toml in the folder MATQUAD_DATA, with Prefect's UI at http://127.0.0.1:4200.
#
#   MATQUAD_DATA=/srv/rules MATQUAD_USER=$(id -u):$(id -g) docker compose --file deploy/compose.yaml up --build
#
# Neither server asks who is calling. Prefect is published on loopback only, and Dask not at all.

x-matquad: &matquad
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  user: "${MATQUAD_USER:-1000:1000}"
  volumes:
    - "${MATQUAD_DATA:?Set MATQUAD_DATA to the absolute path of the folder that holds plan.toml}:/data"
  init: true
  restart: unless-stopped

services:
  prefect:
    <<: *matquad
    command: prefect server start --host prefect --port 4200
    environment:
      PREFECT_HOME: /data/.prefect
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    ports:
      - "127.0.0.1:4200:4200"
    healthcheck:
      test: ["CMD", "python", "-c", "import httpx; httpx.get('http://prefect:4200/api/health').raise_for_status()"]
      interval: 10s
      start_period: 2m

  scheduler:
    <<: *matquad
    command: dask scheduler --host scheduler --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0

  worker:
    <<: *matquad
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    environment:
      OMP_NUM_THREADS: "1"
      OPENBLAS_NUM_THREADS: "1"
    deploy:
      replicas: ${MATQUAD_WORKERS:-2}
    depends_on:
      - scheduler

  schedule:
    <<: *matquad
    command: matquad schedule plan.toml --cron "${MATQUAD_CRON:-0 2 * * *}" --timezone UTC --scheduler tcp://scheduler:8786
    environment:
      PREFECT_API_URL: http://prefect:4200/api
    depends_on:
      prefect:
        condition: service_healthy
      worker:
        condition: service_started
