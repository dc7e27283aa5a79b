#!/usr/bin/env bash
# Installs flowreg with no extras into a clean environment outside the checkout, from a wheel and then from a
# git URL, and runs the main job from each while the installation is read-only.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"
export FLOWREG_CACHE="$scratch/cache"

fail() { echo "install check failed: $1" >&2; exit 1; }

main_job() {
  chmod -R a-w env
  touch installed
  env/bin/flowreg plan us-2001-06-08 --seconds 2 --out out --json >planned.json
  env/bin/flowreg score us-2001-06-08 out/plan.json --json >scored.json
  env/bin/flowreg report us-2001-06-08 out/plan.json
  env/bin/python -c '
import json
planned, scored = (json.load(open(name)) for name in ("planned.json", "scored.json"))
assert planned["gain"] == scored["gain"] > 0, (planned, scored)'
  # Permissions do not stop root, so look for writes as well.
  [ -z "$(find env -type f -newer installed)" ] || fail "flowreg wrote into its installation"
  chmod -R u+w env
}

names_extra() {
  local extra="$1"
  shift
  if env/bin/flowreg "$@" 2>error.txt; then fail "flowreg $1 ran without the $extra extra"; fi
  grep -q "'$extra' extra" error.txt || fail "flowreg $1 did not name the $extra extra: $(cat error.txt)"
}

"${PYTHON:-python3}" -m venv env
env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
env/bin/pip install --quiet dist/flowreg-*.whl
main_job
names_extra train train --preset quick
names_extra exact terminal tiny --agent exact
names_extra cluster evaluate --scenario tiny --agent greedy --scheduler inproc://none

# A repository of its own, so that the files are tried as they are now, committed or not.
git init --quiet repository
git -C repository --work-tree "$checkout" add --all
git -C repository -c user.name=flowreg -c user.email= -c commit.gpgsign=false commit --quiet --message "Install check"
env/bin/pip install --quiet --force-reinstall --no-deps "git+file://$scratch/repository"
main_job
echo "flowreg runs from a wheel and from a git URL."
