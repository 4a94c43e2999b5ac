# One image for the Prefect server, the Dask scheduler, its workers and builds. From the top of a clone:
#
#   docker build --file deploy/Dockerfile --tag matquad .
FROM python:3.11-slim

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src

# Any user may run the image, so nothing is written outside /tmp and /data.
ENV HOME=/tmp \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/tmp/prefect-ui \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false

RUN useradd --uid 1000 --home-dir /tmp matquad && install --directory --owner matquad /data
USER matquad
WORKDIR /data
CMD ["matquad", "--help"]
