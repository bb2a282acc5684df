# Build from the repository's root. The target `worker` is for Flink, and `dataflow` adds the
# Flex Template launcher to it.
ARG BEAM_VERSION=2.78.0

FROM apache/beam_python3.11_sdk:${BEAM_VERSION} AS worker
ARG BEAM_VERSION

# Kernels are cached by CPU model, so workers would not find those compiled for the build
# machine's. x86-64-v3 is any x86 with AVX2; for ARM or an older x86, set CPU=generic.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=${CPU}
ENV NUMBA_CPU_FEATURES=""
ENV NUMBA_CACHE_DIR=/opt/beam-submod/kernels

COPY pyproject.toml README.md LICENSE /tmp/source/
COPY beam_submod /tmp/source/beam_submod
RUN pip install --no-cache-dir "apache-beam==${BEAM_VERSION}" "/tmp/source[aws,excel,gcp,yaml]" \
    && rm -r /tmp/source

COPY templates/warm_up.py /opt/beam-submod/warm_up.py
# Workers need not run as root, and they save here any kernel that the warm-up did not compile.
RUN python /opt/beam-submod/warm_up.py \
    && chmod -R a+rwX "${NUMBA_CACHE_DIR}"

COPY pipelines /opt/beam-submod/pipelines

# The entry point stays Beam's, which workers need. Dataflow starts the launcher by its path.
FROM worker AS dataflow
COPY --from=gcr.io/dataflow-templates-base/python311-template-launcher-base:latest \
    /opt/google/dataflow/python_template_launcher /opt/google/dataflow/python_template_launcher
COPY templates/dataflow/launcher.py /opt/beam-submod/launcher.py
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/opt/beam-submod/launcher.py

# The name under which this image is pushed, so that the launcher can give it to the workers.
ARG IMAGE
RUN : "${IMAGE:?give --build-arg IMAGE=the name that you will push}"
ENV WORKER_IMAGE=${IMAGE}
