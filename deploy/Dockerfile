# Build from the repository's root: docker build -f deploy/Dockerfile -t linetwin .
FROM python:3.11.14-slim-bookworm

ENV PATH=/opt/linetwin/bin:$PATH
ENV NUMBA_CACHE_DIR=/var/cache/linetwin
ENV PYTHONUNBUFFERED=1

RUN useradd --uid 10001 --home-dir /var/lib/linetwin --no-create-home linetwin \
    && install -d -o linetwin -g linetwin /var/lib/linetwin /var/cache/linetwin

COPY . /usr/src/linetwin
RUN python -m venv /opt/linetwin \
    && pip install --no-cache-dir --constraint /usr/src/linetwin/constraints.txt "/usr/src/linetwin[cluster,parquet]"
COPY deploy/settings.yaml /etc/linetwin/settings.yaml

USER linetwin
WORKDIR /var/lib/linetwin
# Compiles the kernels now, so that the first start does not have to.
RUN python -m linetwin.warm

VOLUME /var/lib/linetwin
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, 8); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["linetwin"]
CMD ["run", "/etc/linetwin/settings.yaml"]
