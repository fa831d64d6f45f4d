# One image for every service and for Ray's nodes. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t linkwright:0.1.0 .

FROM python:3.11-bookworm AS build
WORKDIR /source
COPY LICENSE README.md pyproject.toml constraints.txt ./
COPY clients clients
COPY engine engine
COPY protos protos
COPY services services
RUN pip wheel --no-cache-dir --wheel-dir /wheels --constraint constraints.txt ".[all]" \
    && pip install --no-cache-dir --no-index --ignore-installed --prefix /install /wheels/*.whl

FROM python:3.11-slim-bookworm
COPY --from=build /install /usr/local
COPY deploy/first_start.py /opt/linkwright/first_start.py

# A new volume takes its owner from the folder that it covers.
RUN groupadd --gid 10001 linkwright \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /tmp linkwright \
    && install -d -o 10001 -g 10001 /var/lib/linkwright /var/cache/linkwright \
        /secrets/services /secrets/redis /secrets/ray /secrets/prometheus /secrets/grafana
USER 10001:10001
WORKDIR /tmp
ENV LINKWRIGHT_DIR=/var/lib/linkwright \
    NUMBA_CACHE_DIR=/var/cache/linkwright \
    PYTHONUNBUFFERED=1

# Compile the kernels now. Another kind of processor compiles them again, once.
RUN python -m linkwright.kernels

CMD ["linkwright", "--help"]
