// Functions that have nothing to do but succeed. This file sees no header, so their arguments can be left out.
#define SUCCEEDS(name) \
  extern "C" int name() { return 0; }

// The driver
SUCCEEDS(cuInit) SUCCEEDS(cuStreamQuery)

// The runtime
SUCCEEDS(__cudaRegisterFatBinaryEnd) SUCCEEDS(__cudaRegisterVar)
SUCCEEDS(__cudaUnregisterFatBinary) SUCCEEDS(cudaDeviceEnablePeerAccess)
SUCCEEDS(cudaDeviceSynchronize) SUCCEEDS(cudaEventDestroy)
SUCCEEDS(cudaEventQuery) SUCCEEDS(cudaEventRecord)
SUCCEEDS(cudaEventRecordWithFlags) SUCCEEDS(cudaEventSynchronize)
SUCCEEDS(cudaFuncSetAttribute) SUCCEEDS(cudaHostRegister)
SUCCEEDS(cudaHostUnregister) SUCCEEDS(cudaMemcpyPeerAsync)
SUCCEEDS(cudaMemset) SUCCEEDS(cudaMemsetAsync)
SUCCEEDS(cudaStreamDestroy) SUCCEEDS(cudaStreamQuery)
SUCCEEDS(cudaStreamSynchronize) SUCCEEDS(cudaStreamWaitEvent)
SUCCEEDS(cudaThreadExchangeStreamCaptureMode)

// cuBLAS
SUCCEEDS(cublasDestroy_v2) SUCCEEDS(cublasDgemm_v2)
SUCCEEDS(cublasDotEx) SUCCEEDS(cublasGemmEx)
SUCCEEDS(cublasGemmStridedBatchedEx) SUCCEEDS(cublasSdot_v2)
SUCCEEDS(cublasSetMathMode) SUCCEEDS(cublasSetPointerMode_v2)
SUCCEEDS(cublasSetStream_v2) SUCCEEDS(cublasSetWorkspace_v2)
SUCCEEDS(cublasSgemm_v2) SUCCEEDS(cublasSgemmEx)
SUCCEEDS(cublasSgemmStridedBatched) SUCCEEDS(cublasSgemv_v2)
SUCCEEDS(cublasStrsm_v2) SUCCEEDS(cublasStrsmBatched)

// cuBLASLt
SUCCEEDS(cublasLtMatmul) SUCCEEDS(cublasLtMatmulDescCreate)
SUCCEEDS(cublasLtMatmulDescDestroy) SUCCEEDS(cublasLtMatmulDescSetAttribute)
SUCCEEDS(cublasLtMatmulPreferenceCreate) SUCCEEDS(cublasLtMatmulPreferenceDestroy)
SUCCEEDS(cublasLtMatmulPreferenceSetAttribute) SUCCEEDS(cublasLtMatrixLayoutCreate)
SUCCEEDS(cublasLtMatrixLayoutDestroy) SUCCEEDS(cublasLtMatrixLayoutSetAttribute)
