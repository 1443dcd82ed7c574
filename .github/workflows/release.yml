# A tag such as v0.2.0 releases the image, the chart and the package. This workflow has not run yet.
# It needs the variables IMAGE_REGISTRY and NPM_REGISTRY, and the secrets REGISTRY_USER, REGISTRY_PASSWORD and NPM_TOKEN.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  release:
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    env:
      REGISTRY: ${{ vars.IMAGE_REGISTRY }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          registry-url: ${{ vars.NPM_REGISTRY }}
      - uses: docker/setup-buildx-action@v3

      - name: Check the version, and name the image
        run: |
          version=$(node -p "require('./package.json').version")
          [ "v$version" = "$GITHUB_REF_NAME" ] || { echo "package.json has the version $version" >&2; exit 1; }
          echo "VERSION=$version" >>"$GITHUB_ENV"
          echo "HOME_OF=$REGISTRY/${GITHUB_REPOSITORY_OWNER,,}" >>"$GITHUB_ENV"

      - name: Sign in
        env:
          LOGIN: ${{ secrets.REGISTRY_USER }}
          PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          docker login "$REGISTRY" --username "$LOGIN" --password-stdin <<<"$PASSWORD"
          helm registry login "$REGISTRY" --username "$LOGIN" --password-stdin <<<"$PASSWORD"

      # The Dockerfile runs no command, so one machine builds for both. No test runs the one for arm64.
      - name: The image
        run: |
          for pair in x64:amd64 arm64:arm64; do
            npm run image -- --arch "${pair%:*}"
            docker buildx build --platform "linux/${pair#*:}" --push --tag "$HOME_OF/quern:$VERSION-${pair#*:}" build/image
          done
          docker buildx imagetools create --tag "$HOME_OF/quern:$VERSION" "$HOME_OF/quern:$VERSION-"{amd64,arm64}

      - name: The chart
        run: |
          cp -r charts/quern build/chart
          yq --inplace '.image.repository = strenv(HOME_OF) + "/quern"' build/chart/values.yaml
          helm package build/chart --version "$VERSION" --app-version "$VERSION" --destination build
          helm push "build/quern-$VERSION.tgz" "oci://$HOME_OF/charts"

      - name: The package
        env:
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: npm publish
