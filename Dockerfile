FROM rust:1.95-slim-bookworm AS build
WORKDIR /build
COPY Cargo.toml Cargo.lock build.rs ./
COPY benches benches
COPY config/groundswell.toml config/population.csv config/
COPY migrations migrations
COPY src src
COPY templates templates
RUN cargo build --release --locked

FROM debian:bookworm-slim
# `backup` and `restore` need the client of the server's major version, which docker-compose.yml sets.
# Debian drops superseded versions, so a pinned one would break the build at its next security fix.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl postgresql-client-15 \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 -m 0700 /var/lib/groundswell /backups
COPY --from=build /build/target/release/groundswell /usr/local/bin/groundswell
ENV GROUNDSWELL_CONFIG=/etc/groundswell/groundswell.toml \
    GROUNDSWELL_DATA_DIR=/var/lib/groundswell \
    GROUNDSWELL_LISTEN=0.0.0.0:8080
USER 10001:10001
WORKDIR /var/lib/groundswell
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["groundswell"]
CMD ["serve"]
