# Written by generate_alerts.py. Edit its sources, in deploy/prometheus.
apiVersion: 1
groups:
- orgId: 1
  folder: Weibull
  name: weibull
  interval: 20s
  rules:
  - uid: WeibullDeterioration
    title: WeibullDeterioration
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_active_alarm{direction="deterioration",
          rule!~"spec|weak_specimen|(below|above)_.*"} or last_over_time(weibull_alarm_raised_timestamp_seconds{direction="deterioration",
          rule!~"spec|weak_specimen|(below|above)_.*"}[3m]) > time() - 180 or max_over_time((weibull_active_alarm{direction="deterioration",
          rule!~"spec|weak_specimen|(below|above)_.*"} * time())[6h:10s]) >= on (job, instance) group_left
          () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s]))
          and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
      scope: incident
    annotations:
      title: Parts are weaker
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} has got worse. Hold the parts made since the
        change, and look for its cause.'
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibulldeterioration
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullWeakSpecimen
    title: WeibullWeakSpecimen
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, rule, status_page) ( weibull_active_alarm{rule="weak_specimen"}
          or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="weak_specimen"}[3m]) > time()
          - 180 or max_over_time((weibull_active_alarm{rule="weak_specimen"} * time())[6h:10s]) >= on
          (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
      scope: incident
    annotations:
      title: A specimen was far too weak
      summary: A specimen of {{ .Labels.chart }}/{{ .Labels.stream }} was far weaker than usual. Hold
        its lot, and examine the specimen and the test.
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullweakspecimen
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullBelowMinimum
    title: WeibullBelowMinimum
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, rule, status_page) ( weibull_active_alarm{rule="below_minimum"}
          or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="below_minimum"}[3m]) > time()
          - 180 or max_over_time((weibull_active_alarm{rule="below_minimum"} * time())[6h:10s]) >= on
          (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
      scope: incident
    annotations:
      title: A specimen failed below the minimum
      summary: A specimen of {{ .Labels.chart }}/{{ .Labels.stream }} failed below the minimum. Hold its
        lot, then acknowledge the alarm.
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullbelowminimum
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullAboveMaximum
    title: WeibullAboveMaximum
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, rule, status_page) ( weibull_active_alarm{rule="above_maximum"}
          or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="above_maximum"}[3m]) > time()
          - 180 or max_over_time((weibull_active_alarm{rule="above_maximum"} * time())[6h:10s]) >= on
          (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
      scope: incident
    annotations:
      title: A specimen failed above the maximum
      summary: A specimen of {{ .Labels.chart }}/{{ .Labels.stream }} failed above the maximum. Hold its
        lot, then acknowledge the alarm.
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullabovemaximum
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullImprovement
    title: WeibullImprovement
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_active_alarm{direction="improvement"}
          or last_over_time(weibull_alarm_raised_timestamp_seconds{direction="improvement"}[3m]) > time()
          - 180 or max_over_time((weibull_active_alarm{direction="improvement"} * time())[6h:10s]) >=
          on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: info
    annotations:
      title: Parts are stronger
      all_clear: The alarm is over
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} reads better than its baseline. Check the rig''s
        calibration; if the gain is real, rebaseline.'
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullimprovement
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullOutOfSpecification
    title: WeibullOutOfSpecification
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, rule, status_page) ( weibull_active_alarm{rule="spec"} or
          last_over_time(weibull_alarm_raised_timestamp_seconds{rule="spec"}[3m]) > time() - 180 or max_over_time((weibull_active_alarm{rule="spec"}
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
      scope: incident
    annotations:
      title: Parts are out of specification
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} is below its specification limit. Hold the parts
        and call the quality engineer.'
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibulloutofspecification
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullRigSilent
    title: WeibullRigSilent
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, rule, status_page) ( weibull_active_alarm{rule="stale"} or
          last_over_time(weibull_alarm_raised_timestamp_seconds{rule="stale"}[3m]) > time() - 180 or max_over_time((weibull_active_alarm{rule="stale"}
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
      scope: incident
    annotations:
      title: The rig is silent
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} has stopped sending readings. Check the rig and
        its network, or pause the stream.'
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullrigsilent
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullSensorStuck
    title: WeibullSensorStuck
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, rule, status_page) ( weibull_active_alarm{rule="stuck"} or
          last_over_time(weibull_alarm_raised_timestamp_seconds{rule="stuck"}[3m]) > time() - 180 or max_over_time((weibull_active_alarm{rule="stuck"}
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
      scope: incident
    annotations:
      title: The sensor seems stuck
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} repeats one value, which is not charted. Check
        the sensor, and that the gateway sends each result once.'
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullsensorstuck
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullSuspectLots
    title: WeibullSuspectLots
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_suspect_lots > 0 or max_over_time((sgn(weibull_suspect_lots)
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
      scope: incident
    annotations:
      title: Lots wait for a decision
      summary: Lots of {{ .Labels.chart }}/{{ .Labels.stream }} are suspect. Hold the lots that the page
        names, until someone releases or rejects each one.
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullsuspectlots
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullUnanswered
    title: WeibullUnanswered
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_unanswered_incidents or max_over_time((sgn(weibull_unanswered_incidents)
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
      scope: incident
    annotations:
      title: An incident waits for an answer
      summary: An incident of {{ .Labels.chart }}/{{ .Labels.stream }} ended before anyone answered it.
        Look at the parts from that time, then acknowledge it.
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullunanswered
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullUnacknowledged
    title: WeibullUnacknowledged
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_awaiting_acknowledgement or max_over_time((weibull_awaiting_acknowledgement
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    - refId: weibull_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_percentile
        expr: max by (job, chart, stream) (weibull_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_baseline_percentile
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_baseline_percentile
        expr: max by (job, chart, stream) (weibull_baseline_percentile and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_spec_limit
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_spec_limit
        expr: max by (job, chart, stream) (weibull_spec_limit and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_minimum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_minimum
        expr: max by (job, chart, stream) (weibull_minimum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    - refId: weibull_maximum
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: weibull_maximum
        expr: max by (job, chart, stream) (weibull_maximum and on (job, chart, stream) weibull_alarm_raised_timestamp_seconds)
          or on () vector(0)
        instant: true
        range: false
    for: 4h
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      title: Reminder to acknowledge
      all_clear: The reminders have stopped
      summary: Nobody has acknowledged the incident of {{ .Labels.chart }}/{{ .Labels.stream }}. This
        reminder comes until someone does.
      figures: '{{ with .Values.weibull_percentile }}{{ if gt .Value 0.0 }}x_R now: {{ printf "%.5g" .Value
        }}. {{ end }}{{ end }}{{ with .Values.weibull_baseline_percentile }}{{ if gt .Value 0.0 }}Baseline
        x_R: {{ printf "%.5g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_spec_limit }}{{ if
        gt .Value 0.0 }}Specification: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_minimum
        }}{{ if gt .Value 0.0 }}Minimum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}{{ with .Values.weibull_maximum
        }}{{ if gt .Value 0.0 }}Maximum: {{ printf "%.10g" .Value }}. {{ end }}{{ end }}'
      runbook: docs/runbook.md#weibullunacknowledged
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullPauseBusy
    title: WeibullPauseBusy
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_pause_busy or max_over_time((weibull_pause_busy
          * time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      title: Readings come during a pause
      all_clear: The pause is over
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} is paused, but readings keep coming, and raise
        no alarm. If production has started, unpause it.'
      runbook: docs/runbook.md#weibullpausebusy
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullOverrideMissed
    title: WeibullOverrideMissed
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_training_warning{kind="no_override"}
          or max_over_time((weibull_training_warning{kind="no_override"} * time())[6h:10s]) >= on (job,
          instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} matches no override, though streams like it do,
        so it may lack its limits. Check how its name is spelt.'
      runbook: docs/runbook.md#weibulloverridemissed
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullTrainingDoubtful
    title: WeibullTrainingDoubtful
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, kind, status_page) ( weibull_training_warning{kind!~"weak_tail|paused_readings|no_override"}
          or max_over_time((weibull_training_warning{kind!~"weak_tail|paused_readings|no_override"} *
          time())[6h:10s]) >= on (job, instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: info
    annotations:
      summary: The figures of {{ .Labels.chart }}/{{ .Labels.stream }} are in doubt ({{ .Labels.kind }}).
        Read the warning on the status page.
      runbook: docs/runbook.md#weibulltrainingdoubtful
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullWeakTail
    title: WeibullWeakTail
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, stream, status_page) ( weibull_training_warning{kind="weak_tail"}
          or max_over_time((weibull_training_warning{kind="weak_tail"} * time())[6h:10s]) >= on (job,
          instance) group_left () (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) unless on (job, chart,
          stream) weibull_training )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} has more weak specimens than a Weibull predicts.
        Look for a second way of failing among the weakest ones.'
      runbook: docs/runbook.md#weibullweaktail
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullLotsDiffer
    title: WeibullLotsDiffer
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (job, chart, stream, status_page) (avg_over_time(weibull_between_lot_share[1h]))
          > 0.75
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 1h
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: info
    annotations:
      summary: Over three quarters of the variance of {{ .Labels.chart }}/{{ .Labels.stream }} is between
        lots. Find what differs from lot to lot; the chart would then see smaller changes.
      runbook: docs/runbook.md#weibulllotsdiffer
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullAgentDown
    title: WeibullAgentDown
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, instance, status_page) (up{job=~"weibull-agent.*"} == 0 or (topk by (job,
          instance) ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance)
          up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 2m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} does not answer, so its rigs may be unwatched. Read its
        log and start it.
      runbook: docs/runbook.md#weibullagentdown
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullNoAgentListed
    title: WeibullNoAgentListed
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: absent(up{job=~"weibull-agent.*"})
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 5m
    noDataState: OK
    execErrState: Alerting
    labels:
      severity: critical
    annotations:
      summary: Prometheus has no agent to scrape, or cannot be queried, so no other alert can fire. Check
        that it runs and has a job whose name starts with weibull-agent.
      runbook: docs/runbook.md#weibullnoagentlisted
  - uid: WeibullBrokerDisconnected
    title: WeibullBrokerDisconnected
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_broker_connected[6h])
          == 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 2m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} cannot connect to the broker, so it gets no readings.
        Check the broker; the agent's log names the cause.
      runbook: docs/runbook.md#weibullbrokerdisconnected
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullNotSubscribed
    title: WeibullNotSubscribed
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_ready[6h])
          == 0 and on (job, instance) last_over_time(weibull_agent_broker_connected[6h]) == 1 and on (job,
          instance) last_over_time(weibull_agent_healthy[6h]) == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 2m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The broker refuses a subscription of the agent {{ .Labels.instance }}. Let its user read
        the topics that its log lists.
      runbook: docs/runbook.md#weibullnotsubscribed
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullBrokerUnstable
    title: WeibullBrokerUnstable
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, instance, status_page) (increase(weibull_agent_broker_disconnects_total[15m])
          > 5)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: The agent {{ .Labels.instance }} keeps losing its connection to the broker. Its log gives
        the broker's reason.
      runbook: docs/runbook.md#weibullbrokerunstable
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullBrokerMayLoseMessages
    title: WeibullBrokerMayLoseMessages
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, instance, limit, status_page) (last_over_time(weibull_agent_broker_limit{limit=~"subscription_qos|publish_qos"}[6h])
          == 1) and on (job, instance) (group by (job, instance, status_page) (weibull_agent_build_info
          or (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s]))
          and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info)))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 2m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: The broker allows the agent {{ .Labels.instance }} only QoS 0 ({{ .Labels.limit }}), so
        readings or alarms can be lost unseen. Allow QoS 1 on the broker.
      runbook: docs/runbook.md#weibullbrokermaylosemessages
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullBrokerLimited
    title: WeibullBrokerLimited
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, instance, limit, status_page) (last_over_time(weibull_agent_broker_limit{limit=~"session_expiry|protocol|retain|packet_size|duplicates"}[6h])
          == 1) and on (job, instance) (group by (job, instance, status_page) (weibull_agent_build_info
          or (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s]))
          and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info)))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 2m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: info
    annotations:
      summary: The broker withholds something from the agent {{ .Labels.instance }} ({{ .Labels.limit
        }}). The agent's log says what follows from it.
      runbook: docs/runbook.md#weibullbrokerlimited
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullOtherSession
    title: WeibullOtherSession
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_other_sessions[6h])
          > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: Readings for the agent {{ .Labels.instance }} may be waiting under another client id. Its
        log names the id, and how to collect them.
      runbook: docs/runbook.md#weibullothersession
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullAlarmsUndelivered
    title: WeibullAlarmsUndelivered
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_outbox_messages[6h])
          > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 5m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} holds alarms or replies that the broker has not accepted.
        Read them on the status page, and check the broker's ACL.
      runbook: docs/runbook.md#weibullalarmsundelivered
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullNotificationsFailing
    title: WeibullNotificationsFailing
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, instance, status_page) ( weibull_agent_notifications_failing == 1 or last_over_time(weibull_agent_notifications_failing[6h])
          == 1 and on (job, instance) (topk by (job, instance) ( 1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s])) and on (job, instance) up == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info
          * time())[6h:10s]))) ) unless on (job, instance) weibull_agent_build_info) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 5m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} cannot send its own notifications. Read the cause on the
        status page, and try weibull-agent check --notify.
      runbook: docs/runbook.md#weibullnotificationsfailing
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullStorageFailing
    title: WeibullStorageFailing
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_storage_ok[6h])
          == 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 1m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} cannot write its database, so readings wait at the broker.
        Free or repair the disk.
      runbook: docs/runbook.md#weibullstoragefailing
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullDamagedRecords
    title: WeibullDamagedRecords
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_damaged_records[6h])
          > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} found damaged records in its database. Check the disk,
        and run weibull-agent verify.
      runbook: docs/runbook.md#weibulldamagedrecords
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullCatchingUp
    title: WeibullCatchingUp
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_catching_up_streams[6h])
          > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 15m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: The agent {{ .Labels.instance }} is still recomputing charts, so their alarms may come
        late. Check that it has enough processor time.
      runbook: docs/runbook.md#weibullcatchingup
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullAgentStalled
    title: WeibullAgentStalled
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_healthy[6h])
          == 0 and on (job, instance) last_over_time(weibull_agent_storage_ok[6h]) == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 1m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: critical
    annotations:
      summary: The agent {{ .Labels.instance }} answers but has stopped working. Restart it, and check
        its disk.
      runbook: docs/runbook.md#weibullagentstalled
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullReloadFailed
    title: WeibullReloadFailed
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_config_last_reload_successful[6h])
          == 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: The agent {{ .Labels.instance }} refused its new configuration and runs on the old one.
        Correct the file before the next restart.
      runbook: docs/runbook.md#weibullreloadfailed
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullStreamsNearLimit
    title: WeibullStreamsNearLimit
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: (group by (job, instance, status_page) (weibull_agent_build_info or (topk by (job, instance)
          ( 1, (max_over_time((weibull_agent_build_info * time())[6h:10s])) and on (job, instance) up
          == 0 or topk by (job, shard) (1, (max_over_time((weibull_agent_build_info * time())[6h:10s])))
          ) unless on (job, instance) weibull_agent_build_info))) and on (job, instance) last_over_time(weibull_agent_streams[6h])
          >= 0.9 * last_over_time(weibull_agent_max_streams[6h])
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: The agent {{ .Labels.instance }} has used 90% of max_streams, beyond which new rigs are
        rejected. Retire old streams, raise the limit or add a shard.
      runbook: docs/runbook.md#weibullstreamsnearlimit
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
- orgId: 1
  folder: Weibull
  name: weibull-counts
  interval: 1m
  rules:
  - uid: WeibullReadingsRejected
    title: WeibullReadingsRejected
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, reason, status_page) ( increase(weibull_rejected_total{reason!="unreadable_file"}[15m])
          > 0 or count_values by (job, chart, reason, status_page) ("total", last_over_time(weibull_rejected_total{reason!="unreadable_file"}[15m])
          > 0) unless count_values by (job, chart, reason, status_page) ("total", last_over_time(weibull_rejected_total{reason!="unreadable_file"}[6h]
          offset 15m)) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: Chart {{ .Labels.chart }} has rejected messages ({{ .Labels.reason }}). Find the rig and
        its payload on the status page, and correct one of the two ends.
      runbook: docs/runbook.md#weibullreadingsrejected
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullFileUnreadable
    title: WeibullFileUnreadable
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, status_page) ( increase(weibull_rejected_total{reason="unreadable_file"}[15m])
          > 0 or count_values by (job, chart, status_page) ("total", last_over_time(weibull_rejected_total{reason="unreadable_file"}[15m])
          > 0) unless count_values by (job, chart, status_page) ("total", last_over_time(weibull_rejected_total{reason="unreadable_file"}[6h]
          offset 15m)) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: A test machine's file for chart {{ .Labels.chart }} could not be read, so a specimen may
        be missing. The status page names the file and the cause.
      runbook: docs/runbook.md#weibullfileunreadable
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullIdsReused
    title: WeibullIdsReused
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, status_page) ( increase(weibull_reused_ids_total[15m]) > 0 or count_values
          by (job, chart, status_page) ("total", last_over_time(weibull_reused_ids_total[15m]) > 0) unless
          count_values by (job, chart, status_page) ("total", last_over_time(weibull_reused_ids_total[6h]
          offset 15m)) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: Chart {{ .Labels.chart }} got different readings with the same id, and kept them all. Check
        that the id names one specimen within its lot.
      runbook: docs/runbook.md#weibullidsreused
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullReadingsOutOfOrder
    title: WeibullReadingsOutOfOrder
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, chart, status_page) ( increase(weibull_out_of_order_total[15m]) > 0 or count_values
          by (job, chart, status_page) ("total", last_over_time(weibull_out_of_order_total[15m]) > 0)
          unless count_values by (job, chart, status_page) ("total", last_over_time(weibull_out_of_order_total[6h]
          offset 15m)) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: Chart {{ .Labels.chart }} got late readings, and charted them as if they were new. Set
        the chart's order to timestamp or sequence.
      runbook: docs/runbook.md#weibullreadingsoutoforder
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullReadingsLost
    title: WeibullReadingsLost
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (job, chart, stream, status_page) ( last_over_time(weibull_missing_readings_total[15m])
          - last_over_time(weibull_late_readings_total[15m]) ) > 0 unless max by (job, chart, stream,
          status_page) ( last_over_time(weibull_missing_readings_total[15m]) - last_over_time(weibull_late_readings_total[15m])
          ) <= max by (job, chart, stream, status_page) ( last_over_time(weibull_missing_readings_total[1h]
          offset 15m) - last_over_time(weibull_late_readings_total[1h] offset 15m) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 2m
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: '{{ .Labels.chart }}/{{ .Labels.stream }} skipped sequence numbers, so readings were lost
        on the way. Check the rig''s QoS and the broker''s queue.'
      runbook: docs/runbook.md#weibullreadingslost
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
  - uid: WeibullSessionLost
    title: WeibullSessionLost
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, instance, status_page) (last_over_time(weibull_agent_session_lost_timestamp_seconds[15m])
          > time() - 900)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: The broker lost the session of the agent {{ .Labels.instance }}, and any readings queued
        in it. Send those readings again, and check the broker's persistence and how long it keeps a session.
      runbook: docs/runbook.md#weibullsessionlost
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullSparkplugMessagesLost
    title: WeibullSparkplugMessagesLost
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: group by (job, status_page) ( increase(weibull_agent_sparkplug_missed_messages_total[15m])
          > 0 or count_values by (job, status_page) ("total", last_over_time(weibull_agent_sparkplug_missed_messages_total[15m])
          > 0) unless count_values by (job, status_page) ("total", last_over_time(weibull_agent_sparkplug_missed_messages_total[6h]
          offset 15m)) )
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: Sparkplug messages did not reach an agent of {{ .Labels.job }}, and may have held readings.
        Find the node in the agent's log, and check its link to the broker.
      runbook: docs/runbook.md#weibullsparkplugmessageslost
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}'
  - uid: WeibullChartErrors
    title: WeibullChartErrors
    condition: B
    data:
    - refId: A
      datasourceUid: weibull-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (job, chart, stream, status_page) (last_over_time(weibull_chart_errors_total[15m]))
          unless max by (job, chart, stream, status_page) (last_over_time(weibull_chart_errors_total[15m]))
          == max by (job, chart, stream, status_page) (last_over_time(weibull_chart_errors_total[6h] offset
          15m))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    for: 0s
    noDataState: OK
    execErrState: KeepLast
    labels:
      severity: warning
    annotations:
      summary: A subgroup of {{ .Labels.chart }}/{{ .Labels.stream }} was stored but could not be charted.
        Judge its readings yourself, and read the fault in the agent's log.
      runbook: docs/runbook.md#weibullcharterrors
      link: '{{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" "" }}/?chart={{
        .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}'
templates:
- orgId: 1
  name: weibull
  template: '{{/* The words of a notification, for Alertmanager and for Grafana. A rig can put any text
    into a

    stream''s name, so line breaks and the marks of Markdown links and HTML are made harmless. */}}


    {{ define "weibull.line" }}{{ . | reReplaceAll "[\\pC\\pZ]+" " " }}{{ end }}


    {{ define "weibull.teams.line" -}}

    {{ . | reReplaceAll "[\\pC\\pZ]+" " " | reReplaceAll "\\]" "] " | reReplaceAll "<" "< " }}

    {{- end }}


    {{ define "weibull.time" }}{{ .Local.Format "15:04 MST on 02 Jan 2006" }}{{ end }}


    {{/* The alerts of an incident can differ in severity, and then one of them is critical. */}}

    {{ define "weibull.state" -}}

    {{ if not .Alerts.Firing }}Ended

    {{- else if .Alerts.Resolved }}Still open

    {{- else }}{{ or .CommonLabels.severity "critical" | toUpper }}{{ end }}:

    {{- end }}


    {{ define "weibull.name" }}{{ or .Annotations.title .Labels.alertname }}{{ end }}


    {{/* Alerts come sorted by their labels, so the critical ones are picked out to stand first. */}}

    {{ define "weibull.headline" -}}

    {{ if .Alerts.Firing }}

    {{- range .Alerts.Firing }}{{ if eq .Labels.severity "critical" }} {{ template "weibull.name" . }}.{{
    end }}{{ end }}

    {{- range .Alerts.Firing }}{{ if ne .Labels.severity "critical" }} {{ template "weibull.name" . }}.{{
    end }}{{ end }}

    {{- else if .CommonLabels.scope }} The alarm is over.

    {{- else }} {{ or .CommonAnnotations.all_clear (print .CommonLabels.alertname " is over") }}.

    {{- end }}

    {{- end }}


    {{ define "weibull.title" -}}

    {{ template "weibull.state" . }}

    {{- with .CommonLabels.chart }} {{ template "weibull.line" . }}{{ end }}

    {{- with .CommonLabels.stream }}/{{ template "weibull.line" . }}{{ end }}

    {{- if .CommonLabels.chart }}:{{ end }}{{ template "weibull.headline" . }}

    {{- end }}


    {{/* An alert that has ended gives no advice. */}}

    {{ define "weibull.ended" -}}

    {{ range .Alerts.Resolved -}}

    The alert "{{ template "weibull.name" . }}"{{ with .Labels.instance }} of {{ . }}{{ end }}

    {{- " " }}ended at {{ template "weibull.time" .EndsAt }}.


    {{ end -}}

    {{ end }}


    {{ define "weibull.figures" -}}

    {{ with .Alerts.Firing }}{{ with (index . 0).Annotations.figures }}{{ . }}


    {{ end }}{{ end -}}

    {{ end }}


    {{ define "weibull.alert" -}}

    {{ template "weibull.line" .Annotations.summary }}

    {{ .Labels.alertname }} began at {{ template "weibull.time" .StartsAt }}.


    {{ end }}


    {{ define "weibull.text" -}}

    {{ template "weibull.ended" . }}

    {{- range .Alerts.Firing }}{{ if eq .Labels.severity "critical" }}{{ template "weibull.alert" . }}{{
    end }}{{ end }}

    {{- range .Alerts.Firing }}{{ if ne .Labels.severity "critical" }}{{ template "weibull.alert" . }}{{
    end }}{{ end -}}

    {{ template "weibull.figures" . }}{{ with (index .Alerts 0).Annotations.link }}Open the page: {{ .
    }}{{ end }}

    {{ end }}


    {{ define "weibull.teams.title" -}}

    {{ template "weibull.state" . }}

    {{- with .CommonLabels.chart }} {{ template "weibull.teams.line" . }}{{ end }}

    {{- with .CommonLabels.stream }}/{{ template "weibull.teams.line" . }}{{ end }}

    {{- if .CommonLabels.chart }}:{{ end }}{{ template "weibull.headline" . }}

    {{- end }}


    {{ define "weibull.teams.text" -}}

    {{ template "weibull.ended" . }}{{ range .Alerts.Firing -}}

    {{ template "weibull.teams.line" .Annotations.summary }}


    {{ end -}}

    {{ template "weibull.figures" . }}{{ with (index .Alerts 0).Annotations.link }}[Open the page]({{
    . }}){{ end }}

    {{ end }}

    '
