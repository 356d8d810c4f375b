# From the top of the checkout: docker build -f deploy/Dockerfile -t stream-dera .
FROM python:3.11-slim-bookworm AS base

# Compiled kernels only load on the CPU that they were made for, so they are made for a generic one.
ENV PATH=/opt/stream-dera/bin:$PATH \
    STREAM_DERA_KERNEL_CACHE=/opt/stream-dera/kernels \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1

FROM base AS build
WORKDIR /source
COPY README.md constraints.txt pyproject.toml ./
COPY stream_dera stream_dera
RUN python -m venv /opt/stream-dera \
    && pip install --no-cache-dir --constraint constraints.txt . \
    && stream-dera compile \
    && chmod -R a+rX,go-w /opt/stream-dera

FROM base
COPY --from=build /opt/stream-dera /opt/stream-dera
# A number, so that Kubernetes can tell that it is not root. It has no home and owns no file.
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:9464/readyz')"]
ENTRYPOINT ["stream-dera"]
# All of the container's interfaces: what reaches them is for the engine's port mapping to say.
CMD ["serve", "--http", "0.0.0.0:9464"]
