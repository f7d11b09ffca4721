# promtool test rules deploy/prometheus/rules_test.yml
# A sample is a minute. "stale" is where a series ends, as at a failed scrape.
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: alarms have their severities, outlast a restart, and resolve at once when they clear
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x9 0x9 1x20"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x9 stale _x9 1x20"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x9 stale _x9 0x20"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="percentile_high", direction="improvement"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="spec", direction="deterioration"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="stale", direction="fault"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="stuck", direction="fault"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_training_warning{job="weibull-agent", instance="a", chart="c", stream="s", kind="outlier"}
        values: "1x9 stale _x9 1x4 stale"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullImprovement", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullOutOfSpecification", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullRigSilent", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullSensorStuck", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullTrainingDoubtful", severity="info"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullImprovement", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullOutOfSpecification", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullRigSilent", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullSensorStuck", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullTrainingDoubtful", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullAgentDown", severity="critical"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullImprovement", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullOutOfSpecification", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullRigSilent", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullSensorStuck", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullTrainingDoubtful", severity="info"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples: []
    alert_rule_test:
      - alertname: WeibullDeterioration
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: weibull-agent, chart: c, stream: s, scope: incident, severity: critical}
            exp_annotations:
              title: Parts are weaker
              figures: ""
              summary: c/s has got worse. Hold the parts made since the change, and look for its cause.
              runbook: docs/runbook.md#weibulldeterioration
              link: http://127.0.0.1:9876/?chart=c&stream=s

  - name: an alarm that no scrape saw active fires for three minutes
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "_x5 290x30"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="percentile_high", direction="improvement"}
        values: "_x5 290x30"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="spec", direction="deterioration"}
        values: "_x5 290x30"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="stale", direction="fault"}
        values: "_x5 290x30"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="stuck", direction="fault"}
        values: "_x5 290x30"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullImprovement", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullOutOfSpecification", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullRigSilent", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullSensorStuck", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullImprovement", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullOutOfSpecification", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullRigSilent", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullSensorStuck", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples: []

  - name: an alarm that had cleared, and a retired stream, do not come back when the agent stops
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x9 0x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x9 stale"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x9 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "1x8 stale"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="old"}
        values: "0x8 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="old", rule="stale", direction="fault"}
        values: "1x8 stale"
    promql_expr_test:
      - expr: count by (alertname, stream) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration", stream="s"}', value: 1}
          - {labels: '{alertname="WeibullRigSilent", stream="old"}', value: 1}
      - expr: count by (alertname, stream) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname, stream) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: count by (alertname, stream) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="WeibullAgentDown"}', value: 1}

  - name: an agent that comes back at another address keeps its alert, until the stream is retired
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x4 stale"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x4 stale"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "1x4 stale"
      - series: up{job="weibull-agent", instance="b"}
        values: "_x6 1x5 0x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="b"}
        values: "_x6 1x5 stale"
      - series: weibull_training{job="weibull-agent", instance="b", chart="c", stream="s"}
        values: "_x6 0x2 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="b", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "_x6 1x2 stale"
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="WeibullAgentDown", instance="b"}', value: 1}

  - name: of two agents without shards, the one that is down keeps its alert
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x4 0x20"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x4 stale"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "1x4 stale"
      - series: up{job="weibull-agent", instance="b"}
        values: "1x30"
      - series: weibull_agent_build_info{job="weibull-agent", instance="b"}
        values: "1x30"
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
          - {labels: '{alertname="WeibullAgentDown", instance="a"}', value: 1}

  - name: a shard that leaves the target list is down, and its stream is judged where it was moved to
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x4 stale"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a", shard="one"}
        values: "1x4 stale"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x4 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "1x4 stale"
      - series: up{job="weibull-agent", instance="b"}
        values: "1x30"
      - series: weibull_agent_build_info{job="weibull-agent", instance="b", shard="two"}
        values: "1x30"
      - series: weibull_training{job="weibull-agent", instance="b", chart="c", stream="s"}
        values: "_x12 0x10"
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
          - {labels: '{alertname="WeibullAgentDown", instance="a"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="WeibullAgentDown", instance="a"}', value: 1}

  - name: an agent that was never reached is down
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "0x10"
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="WeibullAgentDown", instance="a"}', value: 1}

  - name: a wrong job name is noticed
    interval: 1m
    input_series:
      - series: up{job="other", instance="a"}
        values: "1x10"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="WeibullNoAgentListed"}', value: 1}

  - name: an agent's own faults outlast a restart, and resolve when they are mended
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x9 0 1x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_broker_connected{job="weibull-agent", instance="a"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_ready{job="weibull-agent", instance="a"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_healthy{job="weibull-agent", instance="a"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_outbox_messages{job="weibull-agent", instance="a"}
        values: "3x9 stale 0x9"
      - series: weibull_agent_config_last_reload_successful{job="weibull-agent", instance="a"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_streams{job="weibull-agent", instance="a"}
        values: "90x9 stale 89x9"
      - series: weibull_agent_max_streams{job="weibull-agent", instance="a"}
        values: "100x9 stale 100x9"
      - series: up{job="weibull-agent", instance="b"}
        values: "1x9 0 1x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="b"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_broker_connected{job="weibull-agent", instance="b"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_ready{job="weibull-agent", instance="b"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_healthy{job="weibull-agent", instance="b"}
        values: "1x9 stale 1x9"
      - series: up{job="weibull-agent", instance="c"}
        values: "1x9 0 1x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="c"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_healthy{job="weibull-agent", instance="c"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_storage_ok{job="weibull-agent", instance="c"}
        values: "0x9 stale 1x9"
      - series: up{job="weibull-agent", instance="d"}
        values: "1x9 0 1x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="d"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_broker_connected{job="weibull-agent", instance="d"}
        values: "1x9 stale 1x9"
      - series: weibull_agent_ready{job="weibull-agent", instance="d"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_healthy{job="weibull-agent", instance="d"}
        values: "0x9 stale 1x9"
      - series: weibull_agent_storage_ok{job="weibull-agent", instance="d"}
        values: "1x9 stale 1x9"
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="WeibullBrokerDisconnected", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullAlarmsUndelivered", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullReloadFailed", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullStreamsNearLimit", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullNotSubscribed", instance="b"}', value: 1}
          - {labels: '{alertname="WeibullStorageFailing", instance="c"}', value: 1}
          - {labels: '{alertname="WeibullAgentStalled", instance="d"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="WeibullBrokerDisconnected", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullAlarmsUndelivered", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullReloadFailed", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullStreamsNearLimit", instance="a"}', value: 1}
          - {labels: '{alertname="WeibullNotSubscribed", instance="b"}', value: 1}
          - {labels: '{alertname="WeibullStorageFailing", instance="c"}', value: 1}
          - {labels: '{alertname="WeibullAgentStalled", instance="d"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples: []

  - name: a short loss of the broker, and an outbox that drains, are no alerts
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_broker_connected{job="weibull-agent", instance="a"}
        values: "1 0 0 1x5"
      - series: weibull_agent_outbox_messages{job="weibull-agent", instance="a"}
        values: "0 5 5 5 0x5"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples: []

  - name: a count that first appears above zero, or grows, fires for fifteen minutes
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_rejected_total{job="weibull-agent", instance="a", chart="c", reason="empty"}
        values: "_x5 1x24 2x30"
      - series: weibull_chart_errors_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "_x5 1x24 2x30"
      - series: weibull_missing_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "_x5 1x24 2x30"
      - series: weibull_agent_sparkplug_missed_messages_total{job="weibull-agent", instance="a"}
        values: "_x5 1x24 2x30"
      - series: weibull_late_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "_x5 0x55"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="WeibullReadingsRejected"}', value: 1}
          - {labels: '{alertname="WeibullChartErrors"}', value: 1}
          - {labels: '{alertname="WeibullReadingsLost"}', value: 1}
          - {labels: '{alertname="WeibullSparkplugMessagesLost"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="WeibullReadingsRejected"}', value: 1}
          - {labels: '{alertname="WeibullChartErrors"}', value: 1}
          - {labels: '{alertname="WeibullReadingsLost"}', value: 1}
          - {labels: '{alertname="WeibullSparkplugMessagesLost"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 32m
        exp_samples:
          - {labels: '{alertname="WeibullReadingsRejected"}', value: 1}
          - {labels: '{alertname="WeibullChartErrors"}', value: 1}
          - {labels: '{alertname="WeibullReadingsLost"}', value: 1}
          - {labels: '{alertname="WeibullSparkplugMessagesLost"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 45m
        exp_samples: []

  - name: an old count is not new after an outage or at another address
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_rejected_total{job="weibull-agent", instance="a", chart="c", reason="empty"}
        values: "4x19 stale"
      - series: weibull_chart_errors_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "4x19 stale"
      - series: weibull_missing_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "4x19 stale"
      - series: weibull_agent_sparkplug_missed_messages_total{job="weibull-agent", instance="a"}
        values: "4x19 stale"
      - series: weibull_late_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x19 stale"
      - series: weibull_rejected_total{job="weibull-agent", instance="b", chart="c", reason="empty"}
        values: "_x40 4x20"
      - series: weibull_chart_errors_total{job="weibull-agent", instance="b", chart="c", stream="s"}
        values: "_x40 4x20"
      - series: weibull_missing_readings_total{job="weibull-agent", instance="b", chart="c", stream="s"}
        values: "_x40 4x20"
      - series: weibull_agent_sparkplug_missed_messages_total{job="weibull-agent", instance="b"}
        values: "_x40 4x20"
      - series: weibull_late_readings_total{job="weibull-agent", instance="b", chart="c", stream="s"}
        values: "_x40 0x20"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 43m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 56m
        exp_samples: []

  - name: a count that grew during an outage fires
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_rejected_total{job="weibull-agent", instance="a", chart="c", reason="empty"}
        values: "4x19 stale _x19 5x20"
      - series: weibull_chart_errors_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "4x19 stale _x19 5x20"
      - series: weibull_missing_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "4x19 stale _x19 5x20"
      - series: weibull_agent_sparkplug_missed_messages_total{job="weibull-agent", instance="a"}
        values: "4x19 stale _x19 5x20"
      - series: weibull_late_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x19 stale _x19 0x20"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 39m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 42m
        exp_samples:
          - {labels: '{alertname="WeibullReadingsRejected"}', value: 1}
          - {labels: '{alertname="WeibullChartErrors"}', value: 1}
          - {labels: '{alertname="WeibullReadingsLost"}', value: 1}
          - {labels: '{alertname="WeibullSparkplugMessagesLost"}', value: 1}

  - name: a shard's rejections fire although another shard has had as many
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_rejected_total{job="weibull-agent", instance="a", chart="c", reason="empty"}
        values: "1x40"
      - series: weibull_rejected_total{job="weibull-agent", instance="b", chart="c", reason="empty"}
        values: "0x19 1x20"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WeibullReadingsRejected"}', value: 1}

  - name: a reading that comes late is not lost
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_missing_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x19 1x20"
      - series: weibull_late_readings_total{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x20 1x20"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 23m
        exp_samples: []

  - name: a lost session fires for fifteen minutes
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_session_lost_timestamp_seconds{job="weibull-agent", instance="a"}
        values: "0x16 1010x20"
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 17m
        exp_samples:
          - {labels: '{alertname="WeibullSessionLost", instance="a"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 31m
        exp_samples:
          - {labels: '{alertname="WeibullSessionLost", instance="a"}', value: 1}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 32m
        exp_samples: []

  - name: weak specimens and a weak tail have alerts of their own, which outlast a restart
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x9 0 1x9"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x9 stale 1x9"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x9 stale 0x9"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="weak_specimen", direction="deterioration"}
        values: "1x9 stale 1x3 stale"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="below_minimum", direction="deterioration"}
        values: "1x9 stale 1x3 stale"
      - series: weibull_training_warning{job="weibull-agent", instance="a", chart="c", stream="s", kind="weak_tail"}
        values: "1x9 stale 1x3 stale"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="WeibullWeakSpecimen", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullBelowMinimum", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullWeakTail", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="WeibullWeakSpecimen", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullBelowMinimum", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullWeakTail", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []

  - name: a weak specimen that was acknowledged between two scrapes still fires
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="weak_specimen", direction="deterioration"}
        values: "_x5 290x30"
      - series: weibull_alarm_raised_timestamp_seconds{job="weibull-agent", instance="a", chart="c", stream="s", rule="below_minimum", direction="deterioration"}
        values: "_x5 290x30"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="WeibullWeakSpecimen", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullBelowMinimum", severity="critical"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples: []

  - name: the link goes to the agent's own page, whatever the stream's name holds
    interval: 1m
    input_series:
      - series: weibull_active_alarm{job="weibull-agent", instance="a", status_page="https://plant.example/weibull/", chart="c", stream="p/M8+ 1&ü=%", rule="below_minimum", direction="deterioration"}
        values: "1x3"
      - series: weibull_percentile{job="weibull-agent", instance="a", chart="c", stream="p/M8+ 1&ü=%"}
        values: "1.183456x3"
      - series: weibull_minimum{job="weibull-agent", instance="a", chart="c", stream="p/M8+ 1&ü=%"}
        values: "12500x3"
    promql_expr_test: []
    alert_rule_test:
      - alertname: WeibullBelowMinimum
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: weibull-agent, status_page: "https://plant.example/weibull/", chart: c, stream: "p/M8+ 1&ü=%", rule: below_minimum, scope: incident, severity: critical}
            exp_annotations:
              title: A specimen failed below the minimum
              figures: "x_R now: 1.1835. Minimum: 12500. "
              summary: "A specimen of c/p/M8+ 1&ü=% failed below the minimum. Hold its lot, then acknowledge the alarm."
              runbook: docs/runbook.md#weibullbelowminimum
              link: https://plant.example/weibull/?chart=c&stream=p%2FM8%2B+1%26%C3%BC%3D%25

  - name: lots that differ are reported only when that lasts
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x65"
      - series: weibull_between_lot_share{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0.8x65"
      - series: weibull_between_lot_share{job="weibull-agent", instance="a", chart="c", stream="usual"}
        values: "0.5x20 0.9x45"
    promql_expr_test:
      - expr: count by (alertname, stream) (ALERTS{alertstate="firing"})
        eval_time: 59m
        exp_samples: []
      - expr: count by (alertname, stream) (ALERTS{alertstate="firing"})
        eval_time: 61m
        exp_samples:
          - {labels: '{alertname="WeibullLotsDiffer", stream="s"}', value: 1}

  - name: a broker's limits, another session, damage and a long catch-up
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_broker_limit{job="weibull-agent", instance="a", limit="subscription_qos"}
        values: "0 1x19 0x9"
      - series: weibull_agent_broker_limit{job="weibull-agent", instance="a", limit="publish_qos"}
        values: "0x30"
      - series: weibull_agent_broker_limit{job="weibull-agent", instance="a", limit="session_expiry"}
        values: "0 1x19 0x9"
      - series: weibull_agent_other_sessions{job="weibull-agent", instance="a"}
        values: "0 2x19 0x9"
      - series: weibull_agent_damaged_records{job="weibull-agent", instance="a"}
        values: "0 2x19 0x9"
      - series: weibull_agent_catching_up_streams{job="weibull-agent", instance="a"}
        values: "0 2x19 0x9"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="WeibullOtherSession", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullDamagedRecords", severity="critical"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="WeibullOtherSession", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullDamagedRecords", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullBrokerMayLoseMessages", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullBrokerLimited", severity="info"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="WeibullOtherSession", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullDamagedRecords", severity="critical"}', value: 1}
          - {labels: '{alertname="WeibullBrokerMayLoseMessages", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullBrokerLimited", severity="info"}', value: 1}
          - {labels: '{alertname="WeibullCatchingUp", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 21m
        exp_samples: []

  - name: a connection that keeps breaking fires, but a few breaks do not
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_broker_disconnects_total{job="weibull-agent", instance="a"}
        values: "0x15 3x19 3+1x9 12x20"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 44m
        exp_samples:
          - {labels: '{alertname="WeibullBrokerUnstable", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 58m
        exp_samples: []

  - name: unreadable files, reused ids and late readings fire for fifteen minutes
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x60"
      - series: weibull_rejected_total{job="weibull-agent", instance="a", chart="c", reason="unreadable_file"}
        values: "_x20 1x20"
      - series: weibull_reused_ids_total{job="weibull-agent", instance="a", chart="c"}
        values: "0x19 1x20"
      - series: weibull_out_of_order_total{job="weibull-agent", instance="a", chart="c"}
        values: "0x19 7x20"
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WeibullFileUnreadable", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullIdsReused", severity="warning"}', value: 1}
          - {labels: '{alertname="WeibullReadingsOutOfOrder", severity="warning"}', value: 1}
      - expr: count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 36m
        exp_samples: []

  - name: what waits for a person outlasts a restart, and ends when it is done
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x9 0x9 1x20"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x9 stale _x9 1x20"
      - series: weibull_training{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "0x9 stale _x9 0x20"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="above_maximum", direction="deterioration"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_suspect_lots{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_unanswered_incidents{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_pause_busy{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_training_warning{job="weibull-agent", instance="a", chart="c", stream="s", kind="paused_readings"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_training_warning{job="weibull-agent", instance="a", chart="c", stream="s", kind="no_override"}
        values: "1x9 stale _x9 1x4 stale"
      - series: weibull_agent_notifications_failing{job="weibull-agent", instance="a", target="1"}
        values: "1x9 stale _x9 1x4 0x9"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="WeibullAboveMaximum"}', value: 1}
          - {labels: '{alertname="WeibullSuspectLots"}', value: 1}
          - {labels: '{alertname="WeibullUnanswered"}', value: 1}
          - {labels: '{alertname="WeibullPauseBusy"}', value: 1}
          - {labels: '{alertname="WeibullOverrideMissed"}', value: 1}
          - {labels: '{alertname="WeibullNotificationsFailing"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="WeibullAboveMaximum"}', value: 1}
          - {labels: '{alertname="WeibullSuspectLots"}', value: 1}
          - {labels: '{alertname="WeibullUnanswered"}', value: 1}
          - {labels: '{alertname="WeibullPauseBusy"}', value: 1}
          - {labels: '{alertname="WeibullOverrideMissed"}', value: 1}
          - {labels: '{alertname="WeibullNotificationsFailing"}', value: 1}
          - {labels: '{alertname="WeibullAgentDown"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples: []

  - name: what was dealt with before the agent went down does not come back
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x4 0x5"
      - series: weibull_agent_build_info{job="weibull-agent", instance="a"}
        values: "1x4 stale"
      - series: weibull_suspect_lots{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "9x2 0 0 stale"
      - series: weibull_unanswered_incidents{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "9x2 stale"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="WeibullAgentDown"}', value: 1}

  - name: several rules for a change give one alert, and reminders last until an acknowledgement
    interval: 1m
    input_series:
      - series: up{job="weibull-agent", instance="a"}
        values: "1x250"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="shift", direction="deterioration"}
        values: "1x250"
      - series: weibull_active_alarm{job="weibull-agent", instance="a", chart="c", stream="s", rule="percentile_low", direction="deterioration"}
        values: "1x250"
      - series: weibull_awaiting_acknowledgement{job="weibull-agent", instance="a", chart="c", stream="s"}
        values: "1x241 stale"
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 239m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 240m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
          - {labels: '{alertname="WeibullUnacknowledged"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 242m
        exp_samples:
          - {labels: '{alertname="WeibullDeterioration"}', value: 1}
