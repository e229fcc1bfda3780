# The CPU image:   docker build -f docker/Dockerfile -t strata:cpu .
# The CUDA image:  docker build -f docker/Dockerfile --build-arg ACCELERATOR=cuda -t strata:cuda .
# The NVIDIA container toolkit supplies the driver.
ARG SDK_IMAGE=mcr.microsoft.com/dotnet/sdk:10.0
ARG RUNTIME_IMAGE=mcr.microsoft.com/dotnet/aspnet:10.0

FROM $SDK_IMAGE AS build
WORKDIR /source
COPY . .
RUN dotnet publish src/Host -c Release -o /app

FROM $RUNTIME_IMAGE
ARG ACCELERATOR=cpu
COPY docker/install-libraries.sh /tmp/
RUN /tmp/install-libraries.sh $ACCELERATOR && install -d -o app /runs /certs /cache
COPY --from=build /app /app
ENV PATH=/app:$PATH STRATA_CACHE=/cache STRATA_LIBTORCH=/opt/libtorch
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER app
WORKDIR /runs
ENTRYPOINT ["strata"]
