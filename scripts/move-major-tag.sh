#!/usr/bin/env bash
# Usage: move-major-tag.sh v1.2.3, with that tag checked out. It pushes v1 to origin.
set -euo pipefail
tag=$1
version=$(node -p 'require("./package.json").version')
if [[ $tag != "v$version" ]]; then
  echo "The tag is $tag, but package.json has $version. Set the version, run npm run build, and release again." >&2
  exit 1
fi

major=${tag%%.*}
newest=$(git tag --list "$major.*" --sort=version:refname | grep -v -e - | tail -1)
if [[ $tag != "$newest" ]]; then
  echo "$major stays where it is, because $tag is not its newest release."
  exit 0
fi
git push --force origin "$tag^{commit}:refs/tags/$major"
