# Build this in the context that `npm run image` stages: docker build -t localhost/quern:dev build/image
# BASE is any Node 24 image with glibc.
ARG BASE=node:24-slim
FROM ${BASE}
COPY app /opt/quern
WORKDIR /opt/quern
USER 1000:1000
EXPOSE 9090
ENTRYPOINT ["node", "/opt/quern/dist/cli/bin.cjs"]
