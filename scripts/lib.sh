# shellcheck shell=bash
# Set-up shared by the scripts. Each step does nothing if what it provides is already installed.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

say() { echo "texkiln: $*" >&2; }

# install_packages REASON PACKAGE...
install_packages() {
    local reason=$1 as_root=()
    shift
    if ! command -v apt-get >/dev/null; then
        say "$reason; install your system's equivalent of: $*"
        exit 1
    fi
    [[ $(id -u) == 0 ]] || as_root=(sudo)
    say "$reason, so installing: $*"
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2
}

# need_command COMMAND PACKAGE...
need_command() {
    command -v "$1" >/dev/null || install_packages "there is no $1" "${@:2}"
}

need_rust() {
    if ! command -v cargo >/dev/null; then
        say "Rust 1.89 or later is needed; install it from https://rustup.rs"
        exit 1
    fi
    need_command cc build-essential
}

# need_adapter TEXKILN
need_adapter() {
    "$1" doctor >/dev/null 2>&1 ||
        install_packages "there is no graphics adapter, and the software Vulkan driver will do" \
            mesa-vulkan-drivers libvulkan1
}

# Finds SwiftShader, the second software driver, for the tests that check that results do not depend on the driver.
need_swiftshader() {
    export TEXKILN_SWIFTSHADER=${TEXKILN_SWIFTSHADER:-/usr/lib/chromium/vk_swiftshader_icd.json}
    [[ -f $TEXKILN_SWIFTSHADER ]] || install_packages "there is no SwiftShader driver" chromium-common libvulkan1
}

# Installs the Open Job Description runner into .venv/tests, for the render farm tests.
need_python_tools() {
    local folder=$root/.venv/tests wanted=$root/tests/requirements.txt
    if ! cmp -s "$wanted" "$folder/requirements.txt"; then
        python3 -c 'import ensurepip' 2>/dev/null || install_packages "Python cannot make environments" python3-venv
        say "installing $(xargs <"$wanted")"
        python3 -m venv "$folder"
        "$folder/bin/pip" install --quiet --requirement "$wanted" >&2
        cp "$wanted" "$folder"
    fi
}

need_node_modules() {
    need_command npm nodejs npm
    local folder=$root/tests/validator
    if [[ ! $folder/node_modules/.package-lock.json -nt $folder/package-lock.json ]]; then
        say "installing the Khronos glTF validator, three.js and the linters for JavaScript"
        (cd "$folder" && npm ci --silent >&2)
    fi
}
