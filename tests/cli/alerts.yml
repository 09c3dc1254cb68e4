# For `promtool test rules`: each alert fires for the shaper "bad", and none for "good".
rule_files:
  - ../../examples/monitoring/alerts.yml
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="tailbound", instance="good"}', values: 1x30}
      - {series: 'up{job="tailbound", instance="bad"}', values: 0x30}
      - {series: 'tailbound_dataplane_up{instance="good"}', values: 1x30}
      - {series: 'tailbound_dataplane_up{instance="bad"}', values: 0x30}
      - {series: 'tailbound_dataplane_restarts_total{instance="good"}', values: 3x30}
      - {series: 'tailbound_dataplane_restarts_total{instance="bad"}', values: 0x20 1x10}
      - {series: 'tailbound_refused_reloads_total{instance="good"}', values: 3x30}
      - {series: 'tailbound_refused_reloads_total{instance="bad"}', values: 0x20 1x10}
      - {series: 'tailbound_port_up{instance="good"}', values: 1x30}
      - {series: 'tailbound_port_up{instance="bad"}', values: 0x30}
      - {series: 'tailbound_port_received_packets_total{instance="good"}', values: 0+10000x30}
      - {series: 'tailbound_port_received_packets_total{instance="bad"}', values: 0+10000x30}
      - {series: 'tailbound_port_missed_packets_total{instance="good"}', values: 0+6x30}
      - {series: 'tailbound_port_missed_packets_total{instance="bad"}', values: 0+6x30}
      - {series: 'tailbound_port_no_buffer_packets_total{instance="good"}', values: 0x30}
      - {series: 'tailbound_port_no_buffer_packets_total{instance="bad"}', values: 0+6x30}
      - {series: 'tailbound_port_truncated_packets_total{instance="good"}', values: 0x30}
      - {series: 'tailbound_port_truncated_packets_total{instance="bad"}', values: 0x30}
      - {series: 'tailbound_port_unaccounted_packets_total{instance="good"}', values: 5x30}
      - {series: 'tailbound_port_unaccounted_packets_total{instance="bad"}', values: 0+1x30}
      # Both classes lose 0.6% and send 0.6% late, against an objective of 1%. The good one is overloaded.
      - {series: 'tailbound_class_offered_packets_total{instance="good"}', values: 0+1000x30}
      - {series: 'tailbound_class_offered_packets_total{instance="bad"}', values: 0+1000x30}
      - {series: 'tailbound_class_late_packets_total{instance="good"}', values: 0+6x30}
      - {series: 'tailbound_class_late_packets_total{instance="bad"}', values: 0+6x30}
      - {series: 'tailbound_class_dropped_packets_total{instance="good", cause="access"}', values: 0+6x30}
      - {series: 'tailbound_class_dropped_packets_total{instance="bad", cause="access"}', values: 0+3x30}
      - {series: 'tailbound_class_dropped_packets_total{instance="bad", cause="limit"}', values: 0+3x30}
      - {series: 'tailbound_class_objective_violation_ratio{instance="good"}', values: 0.01x30}
      - {series: 'tailbound_class_objective_violation_ratio{instance="bad"}', values: 0.01x30}
      - {series: 'tailbound_class_state{instance="good", state="overloaded"}', values: 1x30}
      - {series: 'tailbound_class_state{instance="good", state="infeasible"}', values: 0x30}
      - {series: 'tailbound_class_state{instance="bad", state="overloaded"}', values: 0x30}
      - {series: 'tailbound_class_state{instance="bad", state="infeasible"}', values: 1x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{instance="bad"}', value: 9}
