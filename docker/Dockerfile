# The CPU image:   docker build -f docker/Dockerfile -t strata:cpu .
# The CUDA image:  docker build -f docker/Dockerfile --build-arg ACCELERATOR=cuda -t strata:cuda .
# The CUDA libtorch carries its own CUDA libraries; the NVIDIA container toolkit supplies the driver.
FROM mcr.microsoft.com/dotnet/sdk:10.0 AS build
ARG ACCELERATOR=cpu
WORKDIR /source
COPY . .
RUN dotnet publish src/Host -c Release -p:Accelerator=$ACCELERATOR -o /app

FROM mcr.microsoft.com/dotnet/aspnet:10.0
RUN apt-get update && apt-get install -y --no-install-recommends curl libgomp1 && rm -rf /var/lib/apt/lists/* \
    && install -d -o app /runs /certs /cache
COPY --from=build /app /app
ENV PATH=/app:$PATH STRATA_CACHE=/cache NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER app
WORKDIR /runs
ENTRYPOINT ["strata"]
