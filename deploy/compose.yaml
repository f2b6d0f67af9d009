# A scheduler and workers in containers, over TLS. In this folder:
#   sh make-certificates.sh certificates
#   export RUN_AS="$(id -u):$(id -g)" WORK=/folder/with/studies
#   docker compose up --build --detach --scale worker=8
#   docker compose run --rm driver run heston-gmm-study --cluster /deploy/scheduler.toml
# Studies, quotes and stores lie in WORK.
name: smilecube

x-common: &common
  image: smilecube
  user: ${RUN_AS:?Set RUN_AS to your user and group numbers}
  init: true
  volumes:
    - ${WORK:?Set WORK to a folder}:/work
    - .:/deploy:ro

services:
  scheduler:
    <<: *common
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: >-
      dask scheduler --protocol tls --port 8786 --dashboard-address :8787
      --preload smilecube.cluster.backends.preload
      --tls-ca-file /deploy/certificates/ca.pem --tls-cert /deploy/certificates/cert.pem
      --tls-key /deploy/certificates/key.pem
    ports:
      - 127.0.0.1:8787:8787  # the dashboard, on this machine's loopback only

  worker:
    <<: *common
    pull_policy: never
    depends_on: [scheduler]
    restart: unless-stopped
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
      --preload smilecube.cluster.backends.preload --preload-nanny smilecube.cluster.backends.preload
      --tls-ca-file /deploy/certificates/ca.pem --tls-cert /deploy/certificates/cert.pem
      --tls-key /deploy/certificates/key.pem

  driver:
    <<: *common
    pull_policy: never
    depends_on: [scheduler]
    profiles: [driver]
    entrypoint: smilecube
