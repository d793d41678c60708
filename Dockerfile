# The full image has compilers, for a dependency that has no wheel on this architecture.
FROM python:3.11-bookworm AS build
WORKDIR /opt/source
COPY pyproject.toml README.md LICENSE ./
COPY app app
RUN python -m venv /opt/quadbox && /opt/quadbox/bin/pip install --no-cache-dir .
COPY --chmod=755 docker/with-portable-kernels /opt/quadbox/bin/
ENV PATH=/opt/quadbox/bin:$PATH NUMBA_CACHE_DIR=/opt/kernels
RUN with-portable-kernels python -c "import quadbox.solver as s; s.load_kernels()"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /data --create-home quadbox
COPY --from=build /opt/quadbox /opt/quadbox
COPY --from=build --chown=10001:10001 /opt/kernels /opt/kernels
ENV PATH=/opt/quadbox/bin:$PATH NUMBA_CACHE_DIR=/opt/kernels QUADBOX_DATABASE_URL=sqlite:////data/jobs.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=6s --start-period=5m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health'); assert c.getresponse().status == 200"]
ENTRYPOINT ["with-portable-kernels", "quadbox"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
