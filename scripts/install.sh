#!/usr/bin/env bash
# Installs whichever of the named parts is missing. The `case` at the end lists them.
set -euo pipefail

has() { command -v "$1" >/dev/null; }

fail() {
  echo "error: $*" >&2
  exit 1
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif has sudo; then
    sudo "$@"
  else
    fail "this needs root, and there is no sudo; have an administrator run: $*"
  fi
}

# Takes the package's name for apt, dnf and Homebrew.
package() {
  echo "Installing $1" >&2
  if has apt-get; then
    as_root env DEBIAN_FRONTEND=noninteractive sh -c "apt-get update -q && apt-get install -qy --no-install-recommends $1"
  elif has dnf; then
    as_root dnf install -y "$2"
  elif has brew; then
    brew install "$3"
  else
    fail "found no apt-get, dnf or brew; install $1 and try again"
  fi >&2
}

rust() {
  has cargo || fail "Rust 1.95 or later is needed; get it from https://rustup.rs"
  has cc || package build-essential gcc gcc
  # Fedora keeps the library that static binaries need in a package of its own.
  if has dnf && [[ ! -f $(cc -print-file-name=libc.a) ]]; then
    package libc6-dev glibc-static gcc
  fi
}

postgres() {
  has initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null ||
    compgen -G '/usr/pgsql-*/bin/initdb' >/dev/null ||
    compgen -G '/*/*/opt/postgresql*/bin/initdb' >/dev/null ||
    package postgresql postgresql-server postgresql@17
}

python() {
  python3 -c 'import ensurepip, venv' 2>/dev/null || package python3-venv python3 python
}

node() {
  has npm || package npm nodejs-npm node
}

ruby() {
  { command ruby -e 'require "minitest"' && has rubocop; } 2>/dev/null ||
    package 'ruby ruby-minitest rubocop' rubygem-minitest ruby
}

# The libraries that the Ruby SDK's tests use.
ruby_libraries() {
  local gems=(railties activerecord pg sqlite3 sequel oj parallel zeitwerk)
  if ! grep -qsx ID=debian /etc/os-release; then
    gem list --installed --exact "${gems[@]}" dry-struct >/dev/null || gem install --user-install "${gems[@]}" dry-struct
    return
  fi
  command ruby -e 'ARGV.each { Gem::Specification.find_by_name(_1) }' "${gems[@]}" 2>/dev/null ||
    package "${gems[*]/#/ruby-}" '' ''

  # Only Debian's unstable suite has dry-struct. It is plain Ruby, so it is unpacked beside the system's packages.
  local dry=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator/ruby-dry work mirror
  [[ -d $dry ]] && return
  package debian-archive-keyring '' ''
  mkdir -p "${dry%/*}"
  work=$(mktemp -d "$dry.XXXXXX")
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p)
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=Packages] $mirror sid main" >"$work/sid.list"
  local apt=(apt-get -qq -o "Dir::Etc::SourceList=$work/sid.list" -o "Dir::Etc::SourceParts=$work/none"
    -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work" -o "APT::Sandbox::User=$(id -un)")
  (
    cd "$work"
    mkdir lists none
    "${apt[@]}" update
    "${apt[@]}" download ruby-dry-{struct,types,core,logic,inflector} ruby-ice-nine
    for deb in ./*.deb; do dpkg -x "$deb" unpacked; done
  ) >&2
  mv "$work/unpacked" "$dry"
  rm -r "$work"
}

# A part can have its program's name, so this looks past the functions here.
on_path() { PATH=$PATH:/usr/sbin type -P "$1" >/dev/null; }

chromium() { on_path chromium || package chromium chromium chromium; }

jq() { on_path jq || package jq jq jq; }

openssl() { on_path openssl || package openssl openssl openssl; }

pgbouncer() { on_path pgbouncer || package pgbouncer pgbouncer pgbouncer; }

promtool() { on_path promtool || package prometheus prometheus prometheus; }

rabbitmq() { on_path rabbitmq-server || package rabbitmq-server rabbitmq-server rabbitmq; }

redis() { on_path redis-server || package redis-server redis redis; }

protoc() {
  { on_path protoc && [[ -e $(dirname "$(type -P protoc)")/../include/google/protobuf/struct.proto ]]; } ||
    package 'protobuf-compiler libprotobuf-dev' protobuf-devel protobuf
}

# An image with Debian 13's glibc and an NSS plug-in, and the programs that give it a network of its own.
other_glibc() {
  [[ $(uname) == Linux ]] || return 0
  on_path dnsmasq || package dnsmasq-base dnsmasq dnsmasq
  on_path ip || package iproute2 iproute iproute2
  local image=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator/other-glibc.tar
  [[ -f $image ]] && return
  on_path mmdebstrap || package 'mmdebstrap debian-archive-keyring' mmdebstrap mmdebstrap
  mkdir -p "${image%/*}"
  as_root mmdebstrap --variant=extract --include=libnss-myhostname trixie - >"$image.$$"
  mv "$image.$$" "$image"
}

# An S3 server. Debian has none.
seaweedfs() {
  local prefix=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator/seaweedfs
  [[ -x $prefix/bin/weed ]] && return
  has micromamba || fail "SeaweedFS comes from conda-forge; install micromamba"
  micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge 'seaweedfs>=4' >&2
}

linters() {
  has shellcheck || package shellcheck ShellCheck shellcheck
  { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1 || rustup component add clippy rustfmt
}

for part in "$@"; do
  case $part in
    rust | postgres | python | node | ruby | ruby_libraries | linters | chromium | jq | openssl | pgbouncer | promtool | rabbitmq | redis | protoc | other_glibc | seaweedfs) "$part" ;;
    *) fail "there is no part called $part" ;;
  esac
done
