# One image for the servers and the worker. Build from the repository's root: docker build -f infra/Dockerfile .
FROM python:3.11-slim
RUN apt-get update && apt-get install -y --no-install-recommends git && rm -rf /var/lib/apt/lists/*
COPY . /opt/weaksep
RUN pip install --no-cache-dir --constraint /opt/weaksep/constraints.txt "/opt/weaksep[cluster]" psycopg2-binary boto3 \
    && useradd --create-home --uid 1000 weaksep
USER weaksep
WORKDIR /home/weaksep
ENV DO_NOT_TRACK=1 DVC_NO_ANALYTICS=1 MLFLOW_DISABLE_TELEMETRY=true PREFECT_SERVER_ANALYTICS_ENABLED=false
