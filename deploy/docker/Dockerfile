# From the repository's root: docker build -f deploy/docker/Dockerfile -t weibull-agent:0.3.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY agent agent
RUN python -m venv /opt/weibull-agent \
    && /opt/weibull-agent/bin/pip install --no-cache-dir ".[sparkplug]"

FROM python:3.11-slim-bookworm
# A new named volume takes its owner from this folder.
RUN groupadd --gid 10001 weibull-agent \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /var/lib/weibull-agent weibull-agent \
    && install -d -o 10001 -g 10001 -m 0750 /var/lib/weibull-agent
COPY --from=build /opt/weibull-agent /opt/weibull-agent

# A container's own loopback cannot be scraped. What is published decides who reaches the port.
ENV PATH=/opt/weibull-agent/bin:$PATH \
    WEIBULL_HTTP_HOST=0.0.0.0 \
    WEIBULL_HTTP_PORT=9876 \
    WEIBULL_STATE_DIR=/var/lib/weibull-agent

# By number, so that Kubernetes can check runAsNonRoot.
USER 10001:10001
WORKDIR /var/lib/weibull-agent
VOLUME /var/lib/weibull-agent
EXPOSE 9876

# http.client, unlike urllib, ignores the proxy variables that Docker may pass in. With http.tls the
# port answers 400, so the check asks again over HTTPS; the certificate does not name 127.0.0.1.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, os, ssl, sys; at = '127.0.0.1', int(os.environ['WEIBULL_HTTP_PORT']); ask = lambda c: c.request('GET', '/-/healthy') or c.getresponse().status; status = ask(h.HTTPConnection(*at)); status = status if status != 400 else ask(h.HTTPSConnection(*at, context=ssl._create_unverified_context())); sys.exit(status != 200)"]

ENTRYPOINT ["weibull-agent"]
CMD ["run"]
