ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.release=${VERSION}" -o /out/costar ./cmd/costar \
 && cp /etc/ssl/certs/ca-certificates.crt /out/ \
 && mkdir /out/empty

FROM scratch
COPY --from=build /out/costar /usr/local/bin/
COPY --from=build /out/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /out/empty /data
COPY --from=build --chown=65532:65532 /out/empty /tmp
USER 65532:65532
# Beyond loopback, costar starts only with COSTAR_TOKEN or --allow-unauthenticated.
ENV COSTAR_HTTP=0.0.0.0:7827
EXPOSE 7827 4222
HEALTHCHECK --interval=5s --timeout=5s --start-period=10m CMD ["costar", "ready"]
ENTRYPOINT ["costar"]
CMD ["serve", "--data", "/data", "--nats-listen", "0.0.0.0:4222"]
