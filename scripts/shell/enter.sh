# shellcheck shell=bash disable=SC1091,SC2154
# Puts the calling script in "$root/.venv".

set +u
source "$root/.venv/bin/activate"
set -u

# A sourced colcon workspace may hold another Roadsight; this checkout and its messages come first.
if [[ -n ${PYTHONPATH:-} ]]; then
    site_packages=("$root"/.venv/lib/python3*/site-packages)
    PYTHONPATH=$root/src:${site_packages[0]}:$PYTHONPATH
fi
