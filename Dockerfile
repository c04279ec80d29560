FROM python:3.12-slim

RUN useradd --create-home --uid 10001 reachd \
    && install --directory --owner reachd --mode 700 /data /var/cache/reachd

COPY pyproject.toml constraints.txt README.md /src/
COPY app /src/app
COPY indexes /src/indexes
COPY storage /src/storage
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[postgres]' && rm -r /src

USER reachd
WORKDIR /home/reachd
ENV NUMBA_CACHE_DIR=/var/cache/reachd REACHD_DATA_DIR=/data REACHD_HOST=0.0.0.0 PYTHONUNBUFFERED=1

# Kernels are compiled for the processor that builds the image. Another kind compiles them again.
RUN python -m app.precompile

VOLUME /data
EXPOSE 8000
# The port opens only once the indexes are built, hence the long start period.
HEALTHCHECK --interval=10s --timeout=5s --start-period=15m CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ.get('REACHD_PORT', 8000))); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["reachd"]
CMD ["serve"]
