version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      # The layers of docs/architecture.md, from the bottom. Each lists what it may import of costar. Tests are free.
      rules:
        kernel:
          files: ["${base-path}/internal/kernel/**", "!$test"]
          list-mode: lax
          deny: &costar [{pkg: github.com/costar-db/costar, desc: imports only run down the layers}]
          allow: [&kernel github.com/costar-db/costar/internal/kernel]
        core:
          files: ["${base-path}/{bihash,heap,dynamic,enum}/**", "!$test"]
          list-mode: lax
          deny: *costar
          allow:
            - *kernel
            - &bihash github.com/costar-db/costar/bihash
            - &heap github.com/costar-db/costar/heap
            - &dynamic github.com/costar-db/costar/dynamic
            - &enum github.com/costar-db/costar/enum
        no-io:
          files: ["${base-path}/{internal/kernel,bihash,heap,dynamic,enum}/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/costar-db/costar, github.com/cespare/xxhash, golang.org/x/sys/cpu]
          deny:
            - {pkg: os, desc: the core does no I/O}
            - {pkg: net, desc: the core does no I/O}
            - {pkg: syscall, desc: the core does no I/O}
            - {pkg: database, desc: the core does no I/O}
            - {pkg: io/, desc: the core does no I/O}
            - {pkg: log, desc: the core logs nothing}
            - {pkg: time, desc: the core reads no clock}
        clean:
          files: ["${base-path}/internal/clean/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/costar-db/costar, desc: cleaning depends on no other part of costar}
            - {pkg: os, desc: cleaning does no I/O}
            - {pkg: io, desc: cleaning does no I/O}
            - {pkg: net$, desc: cleaning does no I/O}
            - {pkg: log, desc: cleaning logs nothing}
        wire:
          files: ["${base-path}/{api,internal/wire}/**", "!$test"]
          list-mode: lax
          deny: *costar
          allow:
            - *kernel
            - *bihash
            - *dynamic
            - *enum
            - &api github.com/costar-db/costar/api
            - &wire github.com/costar-db/costar/internal/wire
        client:
          files: ["${base-path}/client/**", "!$test"]
          list-mode: lax
          deny: *costar
          allow: [*kernel, *enum, *api, *wire]
        source:
          files: ["${base-path}/internal/source/**", "!$test"]
          list-mode: lax
          deny: *costar
          allow: [*kernel, *bihash, *api, *wire, &clean github.com/costar-db/costar/internal/clean, github.com/costar-db/costar/internal/source]
        store:
          files: ["${base-path}/{internal/store,ingest}/**", "!$test"]
          list-mode: lax
          deny: *costar
          allow: [*kernel, *bihash, *dynamic, *enum, *api, *wire, &store github.com/costar-db/costar/internal/store]
        server:
          files: ["${base-path}/{internal/server,metrics}/**", "!$test"]
          list-mode: lax
          deny: *costar
          allow:
            - *kernel
            - *bihash
            - *dynamic
            - *enum
            - *api
            - *wire
            - *clean
            - *store
            - github.com/costar-db/costar/ingest
            - github.com/costar-db/costar/internal/server
        cli:
          files: ["${base-path}/{cmd,internal/cli}/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/costar-db/costar/internal/testkit, desc: it is for tests and benchmarks}]
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
    - goimports

run:
  build-tags: [docker]
  allow-parallel-runners: true
