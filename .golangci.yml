version: "2"
run:
  timeout: 10m
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    depguard: # the layers: each may import the root package, and what it lists
      rules:
        leaves:
          list-mode: lax
          files: ["${base-path}/internal/base/**", "${base-path}/schedule/**", "!$test"]
          deny: &project [{ pkg: github.com/daq/daq/, desc: "imports follow the data's way; see ARCHITECTURE.md" }]
          allow:
            - github.com/daq/daq/internal/base
        codec:
          list-mode: lax
          files: ["${base-path}/codec/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/codec
        acquire:
          list-mode: lax
          files: ["${base-path}/acquire/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/codec
            - github.com/daq/daq/acquire
            - github.com/daq/daq/internal/instrument/registers
            - github.com/daq/daq/internal/instrument/totalstation
        store:
          list-mode: lax
          files: ["${base-path}/store/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/store
        health:
          list-mode: lax
          files: ["${base-path}/internal/health/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
        archive:
          list-mode: lax
          files: ["${base-path}/internal/archive/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/store
            - github.com/daq/daq/internal/archive
            - github.com/daq/daq/internal/history/correction
            - github.com/daq/daq/internal/config/document
        history:
          list-mode: lax
          files: ["${base-path}/internal/history/**", "!${base-path}/internal/history/office/**", "!${base-path}/internal/history/corrected/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/schedule
            - github.com/daq/daq/store
            - github.com/daq/daq/internal/health
            - github.com/daq/daq/internal/archive
            - github.com/daq/daq/internal/history
        export:
          list-mode: lax
          files: ["${base-path}/export/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/store
            - github.com/daq/daq/internal/archive$
            - github.com/daq/daq/internal/history
            - github.com/daq/daq/export
        instrument:
          list-mode: lax
          files: ["${base-path}/internal/instrument/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/codec
            - github.com/daq/daq/acquire
            - github.com/daq/daq/internal/instrument
            - github.com/daq/daq/internal/config/document
        survey:
          list-mode: lax
          files: ["${base-path}/internal/survey/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/acquire$
            - github.com/daq/daq/store
            - github.com/daq/daq/internal/health
            - github.com/daq/daq/internal/history
            - github.com/daq/daq/internal/instrument/totalstation
            - github.com/daq/daq/internal/survey
            - github.com/daq/daq/internal/config/document
        analysis:
          list-mode: lax
          files: ["${base-path}/internal/analysis/**", "${base-path}/internal/station/pipeline/**", "${base-path}/internal/history/corrected/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/acquire$
            - github.com/daq/daq/store
            - github.com/daq/daq/internal/health
            - github.com/daq/daq/internal/history
            - github.com/daq/daq/internal/station/pipeline
            - github.com/daq/daq/internal/analysis
            - github.com/daq/daq/internal/config/document
        alarm:
          list-mode: lax
          files: ["${base-path}/internal/alarm/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/schedule
            - github.com/daq/daq/internal/health
            - github.com/daq/daq/store$
            - github.com/daq/daq/internal/history
            - github.com/daq/daq/internal/analysis
            - github.com/daq/daq/internal/alarm
        web:
          list-mode: lax
          files: ["${base-path}/internal/web/**", "${base-path}/internal/history/office/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/acquire$
            - github.com/daq/daq/store
            - github.com/daq/daq/export$
            - github.com/daq/daq/internal/health
            - github.com/daq/daq/internal/history
            - github.com/daq/daq/internal/analysis
            - github.com/daq/daq/internal/alarm$
            - github.com/daq/daq/internal/station/control
        service:
          list-mode: lax
          files: ["${base-path}/internal/service/**", "!$test"]
          deny: *project
          allow:
            - github.com/daq/daq/internal/base
            - github.com/daq/daq/acquire$
            - github.com/daq/daq/schedule
            - github.com/daq/daq/store
            - github.com/daq/daq/export
            - github.com/daq/daq/internal/health
            - github.com/daq/daq/internal/history
            - github.com/daq/daq/internal/archive
            - github.com/daq/daq/internal/web
            - github.com/daq/daq/internal/service
            - github.com/daq/daq/internal/alarm/notify
            - github.com/daq/daq/internal/station/control
            - github.com/daq/daq/internal/station/pipeline
            - github.com/daq/daq/internal/config/document
        testkit:
          list-mode: lax
          files: ["$all", "!$test", "!${base-path}/internal/testkit/**", "!${base-path}/benchmarks/**", "!**/tests/**"]
          deny: [{ pkg: github.com/daq/daq/internal/testkit, desc: "the product must not link test tools" }]
    misspell:
      ignore-rules: [adress, mosquitto] # the typo that the config tests make on purpose, and the MQTT broker
    nolintlint:
      require-explanation: true
      require-specific: true
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
