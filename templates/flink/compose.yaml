# A Flink cluster on one machine, with Beam's job server and a pool of Python workers.
# docs/deployment.md has the commands. DATA names a folder that jobs see as /data.
name: beam-submod

x-flink: &flink
  image: flink:1.20-java17
  restart: unless-stopped
  depends_on:
    volume-owner:
      condition: service_completed_successfully
  environment:
    FLINK_PROPERTIES: |
      jobmanager.rpc.address: jobmanager
      taskmanager.numberOfTaskSlots: 2
      taskmanager.memory.process.size: 4g
      state.backend.type: rocksdb
      execution.checkpointing.incremental: true
      execution.checkpointing.dir: file:///state/checkpoints
      execution.checkpointing.savepoint-dir: file:///state/savepoints
      # Without this, Flink never retries a batch job, and restarts a broken stream for ever.
      restart-strategy.type: exponential-delay
      restart-strategy.exponential-delay.backoff-multiplier: 2
      restart-strategy.exponential-delay.attempts-before-reset-backoff: 5
  volumes:
    - state:/state
    # Task managers read a job's staged files from the path at which the job server wrote them.
    - artifacts:/artifacts

x-python: &python
  image: beam-submod-worker
  pull_policy: never
  volumes:
    - ${DATA:?set DATA to the absolute path of the folder with your files}:/data
  working_dir: /data

services:
  # A new volume belongs to root, and Flink does not run as root.
  volume-owner:
    image: flink:1.20-java17
    entrypoint: [chown, "flink:flink", /state]
    volumes:
      - state:/state

  jobmanager:
    <<: *flink
    command: [jobmanager]
    ports:
      # Whoever reaches this port can run code on the cluster.
      - 127.0.0.1:8081:8081

  taskmanager:
    <<: *flink
    command: [taskmanager]

  workers:
    <<: *python
    build:
      context: ../..
      dockerfile: templates/Dockerfile
      target: worker
    pull_policy: build
    command: [--worker_pool]
    restart: unless-stopped
    # A task manager tells its Python workers to call it back on localhost.
    network_mode: service:taskmanager

  jobserver:
    image: apache/beam_flink1.20_job_server:2.78.0
    command: [--flink-master=jobmanager:8081, --job-host=jobserver, --artifacts-dir=/artifacts]
    restart: unless-stopped
    depends_on: [jobmanager]
    volumes:
      - artifacts:/artifacts

  # docker compose run summarize INPUT --k N --output FILE
  summarize:
    <<: *python
    profiles: [submit]
    entrypoint:
      - beam-submod
      - summarize
      - --runner=PortableRunner
      - --job_endpoint=jobserver:8099
      - --artifact_endpoint=jobserver:8098
      - --environment_type=EXTERNAL
      - --environment_config=localhost:50000
      - --sdk_location=container
      - --parallelism=2

  # docker compose run submit JOB.py FLAGS
  # Beam turns checkpoints on for each job, so the interval is here and not among Flink's settings.
  # Unless bundles finish before a checkpoint, Flink can lose what they emit at their end.
  submit:
    <<: *python
    profiles: [submit]
    entrypoint:
      - sh
      - -c
      - >-
        job=$$1; shift; exec python "$$job"
        --runner=PortableRunner
        --job_endpoint=jobserver:8099
        --artifact_endpoint=jobserver:8098
        --environment_type=EXTERNAL
        --environment_config=localhost:50000
        --sdk_location=container
        --parallelism=2
        --checkpointing_interval=60000
        --finish_bundle_before_checkpointing
        --externalized_checkpoints_enabled
        --retain_externalized_checkpoints_on_cancellation
        "$$@"
      - submit

volumes:
  state:
  artifacts:
