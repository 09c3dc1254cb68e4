groups:
  - name: tailbound
    rules:
      - alert: TailboundControllerDown
        expr: up{job="tailbound"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. If its data plane still runs, it keeps its last settings."

      - alert: TailboundDataplaneDown
        expr: tailbound_dataplane_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No traffic crosses {{ $labels.instance }}. Its log says why the data plane does not start."

      - alert: TailboundDataplaneRestarted
        expr: increase(tailbound_dataplane_restarts_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The data plane of {{ $labels.instance }} died or stalled, and was restarted."

      - alert: TailboundPortDown
        expr: tailbound_port_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} has no link."

      - alert: TailboundFallingBehind
        expr: >
          rate(tailbound_port_missed_packets_total[5m]) + rate(tailbound_port_no_buffer_packets_total[5m])
            > 0.001 * rate(tailbound_port_received_packets_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} loses packets before they are shaped. Add cores or buffer."

      - alert: TailboundDriverLosesFrames
        expr: >
          rate(tailbound_port_truncated_packets_total[5m]) + rate(tailbound_port_unaccounted_packets_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} loses frames in its driver. tailbound status gives the likely cause."

      - alert: TailboundReloadRefused
        expr: increase(tailbound_refused_reloads_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a configuration. Run tailbound check on it."

      # TCP fills any class that it is in. Tailbound then holds the delay by dropping, which is no fault.
      - alert: TailboundObjectiveMissed
        expr: >
          (rate(tailbound_class_late_packets_total[5m])
            + sum without (cause) (rate(tailbound_class_dropped_packets_total[5m])))
            / rate(tailbound_class_offered_packets_total[5m]) > tailbound_class_objective_violation_ratio
          unless ignoring (state) avg_over_time(tailbound_class_state{state="overloaded"}[5m]) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Class {{ $labels.class }} on {{ $labels.instance }} has {{ $value | humanizePercentage }} of its packets late or lost."

      - alert: TailboundObjectiveInfeasible
        expr: avg_over_time(tailbound_class_state{state="infeasible"}[10m]) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Class {{ $labels.class }} on {{ $labels.instance }} needs more than it can have. Raise its ceil or its delay."
