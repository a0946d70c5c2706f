# From the root of a clone:  docker build -f deploy/Dockerfile -t ffecmc .
FROM python:3.12-slim

# KubeRay's probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY ffecmc_core /src/ffecmc_core
COPY analysis /src/analysis
COPY sweeps /src/sweeps
# The constraints give the same Ray as `rayVersion` in rayjob.yaml.
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[s3,gsd]" && rm -rf /src

RUN useradd --create-home --uid 1000 ffecmc
USER 1000
WORKDIR /home/ffecmc
CMD ["ffecmc", "--help"]
