FROM python:3.12-slim

# Any UID may run the image. The kernels are code, so only their owner may write them.
RUN useradd --no-create-home --home-dir /home/reachd --uid 10001 reachd \
    && install --directory --owner reachd --mode 1777 /data /home/reachd \
    && install --directory --owner reachd --mode 755 /var/cache/reachd

COPY pyproject.toml constraints.txt README.md /src/
COPY app /src/app
COPY deploy/reachd_launcher /src/deploy/reachd_launcher
COPY indexes /src/indexes
COPY storage /src/storage
ARG EXTRAS=postgres
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[$EXTRAS]" && rm -r /src

# A number, because Kubernetes cannot tell whether a name satisfies runAsNonRoot.
USER 10001
WORKDIR /home/reachd
ENV NUMBA_CACHE_DIR=/var/cache/reachd REACHD_DATA_DIR=/data REACHD_HOST=0.0.0.0 PYTHONUNBUFFERED=1

# Kernels are compiled for the processor that builds the image. Another kind compiles them again.
RUN python -m app.precompile

VOLUME /data
EXPOSE 8000
# The port opens only once the indexes are built, hence the long start period.
HEALTHCHECK --interval=10s --timeout=5s --start-period=15m CMD ["python", "-I", "-c", "import http.client, os; p = os.environ.get('REACHD_PORT', ''); c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdigit() else 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["reachd"]
CMD ["serve"]
