#!/bin/sh
# Installs what the image needs beside the program, and makes /opt/libtorch the libtorch to use.
set -eu
install_packages() { apt-get update && apt-get install -y --no-install-recommends "$@" && rm -rf /var/lib/apt/lists/*; }

case "$1" in
  cpu)
    # Python is for reward files.
    install_packages curl libgomp1 python3
    ln -s /app /opt/libtorch
    ;;
  cuda)
    install_packages curl libgomp1 python3-venv
    # pip's torch brings CUDA 12.8 and NCCL.
    python3 -m venv /opt/libtorch
    /opt/libtorch/bin/pip install --no-cache-dir 'torch==2.10.*'
    # ONNX Runtime's provider, for a dense index's encoder, is linked against CUDA 13.
    /opt/libtorch/bin/pip install --no-cache-dir --target /opt/cuda13 \
      'nvidia-cuda-runtime==13.*' 'nvidia-cublas==13.*' 'nvidia-curand==10.*' nvidia-cudnn-cu13
    find /opt/cuda13 -type d -name lib > /etc/ld.so.conf.d/cuda13.conf
    ldconfig
    ;;
  *)
    echo "ACCELERATOR must be cpu or cuda, not '$1'." >&2
    exit 2
    ;;
esac
