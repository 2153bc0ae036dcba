# Generated series, for `promtool test rules`.
rule_files: [../../../deploy/prometheus-rules.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="groundswell"}', values: "1x9 0x20" }
      - { series: groundswell_database_up, values: "1x9 0x20" }
      - { series: 'groundswell_commit_failures_total{monitor="m"}', values: "0x9 1+1x20" }
      - { series: 'groundswell_queued_reports{monitor="m"}', values: "0x9 4096x20" }
      - { series: 'groundswell_delivery_oldest_seconds{endpoint="e"}', values: "0x9 3000+60x20" }
      - { series: 'groundswell_alarms_total{monitor="m", state="raised"}', values: "0x19 1x10" }
      - { series: 'groundswell_flagged_signals{monitor="m"}', values: "0x19 1x10" }
    promql_expr_test:
      - expr: count(ALERTS) or vector(0)
        eval_time: 9m
        exp_samples: [{ value: 0 }]
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 25m
        exp_samples: [{ value: 7 }]
