# Alerts for weibull-agent, explained in docs/runbook.md. Scrape jobs must be named weibull-agent*.
# A target's label status_page, the agent's address in a browser, gives notifications their link.
#
# After a change, run deploy/grafana/generate_alerts.py. That script needs three things: every alert
# gives a value above zero, templates use .Labels, and a recorded name takes no selector or range.
#
# The alerts of one stream that have the label scope=incident share a message, headed by their titles.
groups:
  - name: weibull
    rules:
      # When each agent was last scraped. Prometheus 2.42 takes far longer over timestamp().
      - record: weibull:agent:last_seen
        expr: max_over_time((weibull_agent_build_info * time())[6h:10s])

      # The same for the agents that do not answer, whose alerts stay as they were then.
      # A target that has left the list counts until another with its job and shard is scraped.
      - record: weibull:down_agent:last_seen
        expr: |
          topk by (job, instance) (
            1,
            weibull:agent:last_seen and on (job, instance) up == 0
            or topk by (job, shard) (1, weibull:agent:last_seen)
          )
          unless on (job, instance) weibull_agent_build_info

      - record: weibull:agent:known
        expr: group by (job, instance, status_page) (weibull_agent_build_info or weibull:down_agent:last_seen)

      # A stream's alarm fires while it is active, for three minutes after it was raised, and
      # while its agent is down, if it was in that agent's last scrape and no other has the stream.
      - alert: WeibullDeterioration
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_active_alarm{direction="deterioration", rule!~"spec|weak_specimen|(below|above)_.*"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{direction="deterioration", rule!~"spec|weak_specimen|(below|above)_.*"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{direction="deterioration", rule!~"spec|weak_specimen|(below|above)_.*"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: critical, scope: incident}
        annotations:
          title: Parts are weaker
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} has got worse.
            Hold the parts made since the change, and look for its cause.
          figures: &figures >-
            {{ with printf "{job=%q,chart=%q,stream=%q}" .Labels.job .Labels.chart .Labels.stream -}}
            {{ with print "weibull_percentile" . | query }}x_R now: {{ . | first | value | printf "%.5g" }}. {{ end -}}
            {{ with print "weibull_baseline_percentile" . | query }}Baseline x_R: {{ . | first | value | printf "%.5g" }}. {{ end -}}
            {{ with print "weibull_spec_limit" . | query }}Specification: {{ . | first | value | printf "%.10g" }}. {{ end -}}
            {{ with print "weibull_minimum" . | query }}Minimum: {{ . | first | value | printf "%.10g" }}. {{ end -}}
            {{ with print "weibull_maximum" . | query }}Maximum: {{ . | first | value | printf "%.10g" }}. {{ end -}}
            {{ end }}
          runbook: docs/runbook.md#weibulldeterioration
          link: &stream_link >-
            {{ or (index .Labels "status_page") "http://127.0.0.1:9876" | reReplaceAll "/+\\z" ""
            }}/?chart={{ .Labels.chart | urlquery }}&stream={{ .Labels.stream | urlquery }}

      - alert: WeibullWeakSpecimen
        expr: |
          group by (job, chart, stream, rule, status_page) (
            weibull_active_alarm{rule="weak_specimen"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="weak_specimen"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{rule="weak_specimen"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: critical, scope: incident}
        annotations:
          title: A specimen was far too weak
          summary: >-
            A specimen of {{ .Labels.chart }}/{{ .Labels.stream }} was far weaker than usual.
            Hold its lot, and examine the specimen and the test.
          figures: *figures
          runbook: docs/runbook.md#weibullweakspecimen
          link: *stream_link

      - alert: WeibullBelowMinimum
        expr: |
          group by (job, chart, stream, rule, status_page) (
            weibull_active_alarm{rule="below_minimum"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="below_minimum"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{rule="below_minimum"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: critical, scope: incident}
        annotations:
          title: A specimen failed below the minimum
          summary: >-
            A specimen of {{ .Labels.chart }}/{{ .Labels.stream }} failed below the minimum.
            Hold its lot, then acknowledge the alarm.
          figures: *figures
          runbook: docs/runbook.md#weibullbelowminimum
          link: *stream_link

      - alert: WeibullAboveMaximum
        expr: |
          group by (job, chart, stream, rule, status_page) (
            weibull_active_alarm{rule="above_maximum"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="above_maximum"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{rule="above_maximum"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: critical, scope: incident}
        annotations:
          title: A specimen failed above the maximum
          summary: >-
            A specimen of {{ .Labels.chart }}/{{ .Labels.stream }} failed above the maximum.
            Hold its lot, then acknowledge the alarm.
          figures: *figures
          runbook: docs/runbook.md#weibullabovemaximum
          link: *stream_link

      - alert: WeibullImprovement
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_active_alarm{direction="improvement"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{direction="improvement"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{direction="improvement"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: info}
        annotations:
          title: Parts are stronger
          all_clear: The alarm is over
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} reads better than its baseline.
            Check the rig's calibration; if the gain is real, rebaseline.
          figures: *figures
          runbook: docs/runbook.md#weibullimprovement
          link: *stream_link

      - alert: WeibullOutOfSpecification
        expr: |
          group by (job, chart, stream, rule, status_page) (
            weibull_active_alarm{rule="spec"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="spec"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{rule="spec"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: critical, scope: incident}
        annotations:
          title: Parts are out of specification
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} is below its specification limit.
            Hold the parts and call the quality engineer.
          figures: *figures
          runbook: docs/runbook.md#weibulloutofspecification
          link: *stream_link

      - alert: WeibullRigSilent
        expr: |
          group by (job, chart, stream, rule, status_page) (
            weibull_active_alarm{rule="stale"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="stale"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{rule="stale"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning, scope: incident}
        annotations:
          title: The rig is silent
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} has stopped sending readings.
            Check the rig and its network, or pause the stream.
          figures: *figures
          runbook: docs/runbook.md#weibullrigsilent
          link: *stream_link

      - alert: WeibullSensorStuck
        expr: |
          group by (job, chart, stream, rule, status_page) (
            weibull_active_alarm{rule="stuck"}
            or last_over_time(weibull_alarm_raised_timestamp_seconds{rule="stuck"}[3m]) > time() - 180
            or max_over_time((weibull_active_alarm{rule="stuck"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning, scope: incident}
        annotations:
          title: The sensor seems stuck
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} repeats one value, which is not charted.
            Check the sensor, and that the gateway sends each result once.
          figures: *figures
          runbook: docs/runbook.md#weibullsensorstuck
          link: *stream_link

      - alert: WeibullSuspectLots
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_suspect_lots > 0
            or max_over_time((sgn(weibull_suspect_lots) * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning, scope: incident}
        annotations:
          title: Lots wait for a decision
          summary: >-
            Lots of {{ .Labels.chart }}/{{ .Labels.stream }} are suspect.
            Hold the lots that the page names, until someone releases or rejects each one.
          figures: *figures
          runbook: docs/runbook.md#weibullsuspectlots
          link: *stream_link

      - alert: WeibullUnanswered
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_unanswered_incidents
            or max_over_time((sgn(weibull_unanswered_incidents) * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning, scope: incident}
        annotations:
          title: An incident waits for an answer
          summary: >-
            An incident of {{ .Labels.chart }}/{{ .Labels.stream }} ended before anyone answered it.
            Look at the parts from that time, then acknowledge it.
          figures: *figures
          runbook: docs/runbook.md#weibullunanswered
          link: *stream_link

      # This one is the reminder, so that the others need not repeat once someone has answered.
      - alert: WeibullUnacknowledged
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_awaiting_acknowledgement
            or max_over_time((weibull_awaiting_acknowledgement * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        for: 4h
        labels: {severity: critical}
        annotations:
          title: Reminder to acknowledge
          all_clear: The reminders have stopped
          summary: >-
            Nobody has acknowledged the incident of {{ .Labels.chart }}/{{ .Labels.stream }}.
            This reminder comes until someone does.
          figures: *figures
          runbook: docs/runbook.md#weibullunacknowledged
          link: *stream_link

      - alert: WeibullPauseBusy
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_pause_busy
            or max_over_time((weibull_pause_busy * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning}
        annotations:
          title: Readings come during a pause
          all_clear: The pause is over
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} is paused, but readings keep coming, and raise no alarm.
            If production has started, unpause it.
          runbook: docs/runbook.md#weibullpausebusy
          link: *stream_link

      - alert: WeibullOverrideMissed
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_training_warning{kind="no_override"}
            or max_over_time((weibull_training_warning{kind="no_override"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} matches no override, though streams like it do, so it may lack its limits.
            Check how its name is spelt.
          runbook: docs/runbook.md#weibulloverridemissed
          link: *stream_link

      - alert: WeibullTrainingDoubtful
        expr: |
          group by (job, chart, stream, kind, status_page) (
            weibull_training_warning{kind!~"weak_tail|paused_readings|no_override"}
            or max_over_time((weibull_training_warning{kind!~"weak_tail|paused_readings|no_override"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: info}
        annotations:
          summary: >-
            The figures of {{ .Labels.chart }}/{{ .Labels.stream }} are in doubt ({{ .Labels.kind }}).
            Read the warning on the status page.
          runbook: docs/runbook.md#weibulltrainingdoubtful
          link: *stream_link

      - alert: WeibullWeakTail
        expr: |
          group by (job, chart, stream, status_page) (
            weibull_training_warning{kind="weak_tail"}
            or max_over_time((weibull_training_warning{kind="weak_tail"} * time())[6h:10s])
              >= on (job, instance) group_left () weibull:down_agent:last_seen
              unless on (job, chart, stream) weibull_training
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} has more weak specimens than a Weibull predicts.
            Look for a second way of failing among the weakest ones.
          runbook: docs/runbook.md#weibullweaktail
          link: *stream_link

      # The share is an estimate, so it is averaged. The average also spans a restart of the agent.
      - alert: WeibullLotsDiffer
        expr: max by (job, chart, stream, status_page) (avg_over_time(weibull_between_lot_share[1h])) > 0.75
        for: 1h
        labels: {severity: info}
        annotations:
          summary: >-
            Over three quarters of the variance of {{ .Labels.chart }}/{{ .Labels.stream }} is between lots.
            Find what differs from lot to lot; the chart would then see smaller changes.
          runbook: docs/runbook.md#weibulllotsdiffer
          link: *stream_link

      - alert: WeibullAgentDown
        expr: group by (job, instance, status_page) (up{job=~"weibull-agent.*"} == 0 or weibull:down_agent:last_seen)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} does not answer, so its rigs may be unwatched.
            Read its log and start it.
          runbook: docs/runbook.md#weibullagentdown
          link: &agent_link >-
            {{ or (index .Labels "status_page") "http://127.0.0.1:9876" }}

      - alert: WeibullNoAgentListed
        expr: absent(up{job=~"weibull-agent.*"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: >-
            Prometheus has no agent to scrape, or cannot be queried, so no other alert can fire.
            Check that it runs and has a job whose name starts with weibull-agent.
          runbook: docs/runbook.md#weibullnoagentlisted

      - alert: WeibullBrokerDisconnected
        expr: weibull:agent:known and on (job, instance) last_over_time(weibull_agent_broker_connected[6h]) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} cannot connect to the broker, so it gets no readings.
            Check the broker; the agent's log names the cause.
          runbook: docs/runbook.md#weibullbrokerdisconnected
          link: *agent_link

      - alert: WeibullNotSubscribed
        expr: |
          weibull:agent:known
          and on (job, instance) last_over_time(weibull_agent_ready[6h]) == 0
          and on (job, instance) last_over_time(weibull_agent_broker_connected[6h]) == 1
          and on (job, instance) last_over_time(weibull_agent_healthy[6h]) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            The broker refuses a subscription of the agent {{ .Labels.instance }}.
            Let its user read the topics that its log lists.
          runbook: docs/runbook.md#weibullnotsubscribed
          link: *agent_link

      - alert: WeibullBrokerUnstable
        expr: group by (job, instance, status_page) (increase(weibull_agent_broker_disconnects_total[15m]) > 5)
        labels: {severity: warning}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} keeps losing its connection to the broker.
            Its log gives the broker's reason.
          runbook: docs/runbook.md#weibullbrokerunstable
          link: *agent_link

      - alert: WeibullBrokerMayLoseMessages
        expr: |
          group by (job, instance, limit, status_page) (last_over_time(weibull_agent_broker_limit{limit=~"subscription_qos|publish_qos"}[6h]) == 1)
          and on (job, instance) weibull:agent:known
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            The broker allows the agent {{ .Labels.instance }} only QoS 0 ({{ .Labels.limit }}),
            so readings or alarms can be lost unseen. Allow QoS 1 on the broker.
          runbook: docs/runbook.md#weibullbrokermaylosemessages
          link: *agent_link

      - alert: WeibullBrokerLimited
        expr: |
          group by (job, instance, limit, status_page) (last_over_time(weibull_agent_broker_limit{limit=~"session_expiry|protocol|retain|packet_size|duplicates"}[6h]) == 1)
          and on (job, instance) weibull:agent:known
        for: 2m
        labels: {severity: info}
        annotations:
          summary: >-
            The broker withholds something from the agent {{ .Labels.instance }} ({{ .Labels.limit }}).
            The agent's log says what follows from it.
          runbook: docs/runbook.md#weibullbrokerlimited
          link: *agent_link

      - alert: WeibullOtherSession
        expr: weibull:agent:known and on (job, instance) last_over_time(weibull_agent_other_sessions[6h]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            Readings for the agent {{ .Labels.instance }} may be waiting under another client id.
            Its log names the id, and how to collect them.
          runbook: docs/runbook.md#weibullothersession
          link: *agent_link

      - alert: WeibullAlarmsUndelivered
        expr: weibull:agent:known and on (job, instance) last_over_time(weibull_agent_outbox_messages[6h]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} holds alarms or replies that the broker has not accepted.
            Read them on the status page, and check the broker's ACL.
          runbook: docs/runbook.md#weibullalarmsundelivered
          link: *agent_link

      - alert: WeibullNotificationsFailing
        expr: |
          group by (job, instance, status_page) (
            weibull_agent_notifications_failing == 1
            or last_over_time(weibull_agent_notifications_failing[6h]) == 1
              and on (job, instance) weibull:down_agent:last_seen
          )
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} cannot send its own notifications.
            Read the cause on the status page, and try weibull-agent check --notify.
          runbook: docs/runbook.md#weibullnotificationsfailing
          link: *agent_link

      - alert: WeibullStorageFailing
        expr: weibull:agent:known and on (job, instance) last_over_time(weibull_agent_storage_ok[6h]) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} cannot write its database, so readings wait at the broker.
            Free or repair the disk.
          runbook: docs/runbook.md#weibullstoragefailing
          link: *agent_link

      - alert: WeibullDamagedRecords
        expr: weibull:agent:known and on (job, instance) last_over_time(weibull_agent_damaged_records[6h]) > 0
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} found damaged records in its database.
            Check the disk, and run weibull-agent verify.
          runbook: docs/runbook.md#weibulldamagedrecords
          link: *agent_link

      - alert: WeibullCatchingUp
        expr: weibull:agent:known and on (job, instance) last_over_time(weibull_agent_catching_up_streams[6h]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} is still recomputing charts, so their alarms may come late.
            Check that it has enough processor time.
          runbook: docs/runbook.md#weibullcatchingup
          link: *agent_link

      - alert: WeibullAgentStalled
        expr: |
          weibull:agent:known
          and on (job, instance) last_over_time(weibull_agent_healthy[6h]) == 0
          and on (job, instance) last_over_time(weibull_agent_storage_ok[6h]) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} answers but has stopped working.
            Restart it, and check its disk.
          runbook: docs/runbook.md#weibullagentstalled
          link: *agent_link

      - alert: WeibullReloadFailed
        expr: |
          weibull:agent:known
          and on (job, instance) last_over_time(weibull_agent_config_last_reload_successful[6h]) == 0
        labels: {severity: warning}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} refused its new configuration and runs on the old one.
            Correct the file before the next restart.
          runbook: docs/runbook.md#weibullreloadfailed
          link: *agent_link

      - alert: WeibullStreamsNearLimit
        expr: |
          weibull:agent:known and on (job, instance)
          last_over_time(weibull_agent_streams[6h]) >= 0.9 * last_over_time(weibull_agent_max_streams[6h])
        labels: {severity: warning}
        annotations:
          summary: >-
            The agent {{ .Labels.instance }} has used 90% of max_streams, beyond which new rigs are rejected.
            Retire old streams, raise the limit or add a shard.
          runbook: docs/runbook.md#weibullstreamsnearlimit
          link: *agent_link

  # These fire for 15 minutes after a count has grown. The counts survive restarts, so a total is
  # new if no instance had it before. increase() alone misses a series that begins above zero.
  - name: weibull-counts
    interval: 1m
    rules:
      - alert: WeibullReadingsRejected
        expr: |
          group by (job, chart, reason, status_page) (
            increase(weibull_rejected_total{reason!="unreadable_file"}[15m]) > 0
            or count_values by (job, chart, reason, status_page) ("total", last_over_time(weibull_rejected_total{reason!="unreadable_file"}[15m]) > 0)
              unless count_values by (job, chart, reason, status_page) ("total", last_over_time(weibull_rejected_total{reason!="unreadable_file"}[6h] offset 15m))
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            Chart {{ .Labels.chart }} has rejected messages ({{ .Labels.reason }}).
            Find the rig and its payload on the status page, and correct one of the two ends.
          runbook: docs/runbook.md#weibullreadingsrejected
          link: *agent_link

      - alert: WeibullFileUnreadable
        expr: |
          group by (job, chart, status_page) (
            increase(weibull_rejected_total{reason="unreadable_file"}[15m]) > 0
            or count_values by (job, chart, status_page) ("total", last_over_time(weibull_rejected_total{reason="unreadable_file"}[15m]) > 0)
              unless count_values by (job, chart, status_page) ("total", last_over_time(weibull_rejected_total{reason="unreadable_file"}[6h] offset 15m))
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            A test machine's file for chart {{ .Labels.chart }} could not be read, so a specimen may be missing.
            The status page names the file and the cause.
          runbook: docs/runbook.md#weibullfileunreadable
          link: *agent_link

      - alert: WeibullIdsReused
        expr: |
          group by (job, chart, status_page) (
            increase(weibull_reused_ids_total[15m]) > 0
            or count_values by (job, chart, status_page) ("total", last_over_time(weibull_reused_ids_total[15m]) > 0)
              unless count_values by (job, chart, status_page) ("total", last_over_time(weibull_reused_ids_total[6h] offset 15m))
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            Chart {{ .Labels.chart }} got different readings with the same id, and kept them all.
            Check that the id names one specimen within its lot.
          runbook: docs/runbook.md#weibullidsreused
          link: *agent_link

      - alert: WeibullReadingsOutOfOrder
        expr: |
          group by (job, chart, status_page) (
            increase(weibull_out_of_order_total[15m]) > 0
            or count_values by (job, chart, status_page) ("total", last_over_time(weibull_out_of_order_total[15m]) > 0)
              unless count_values by (job, chart, status_page) ("total", last_over_time(weibull_out_of_order_total[6h] offset 15m))
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            Chart {{ .Labels.chart }} got late readings, and charted them as if they were new.
            Set the chart's order to timestamp or sequence.
          runbook: docs/runbook.md#weibullreadingsoutoforder
          link: *agent_link

      # Every stream with sequence numbers has these series, so the look back is kept short.
      - alert: WeibullReadingsLost
        expr: |
          max by (job, chart, stream, status_page) (
            last_over_time(weibull_missing_readings_total[15m]) - last_over_time(weibull_late_readings_total[15m])
          ) > 0
          unless
          max by (job, chart, stream, status_page) (
            last_over_time(weibull_missing_readings_total[15m]) - last_over_time(weibull_late_readings_total[15m])
          ) <= max by (job, chart, stream, status_page) (
            last_over_time(weibull_missing_readings_total[1h] offset 15m)
            - last_over_time(weibull_late_readings_total[1h] offset 15m)
          )
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ .Labels.chart }}/{{ .Labels.stream }} skipped sequence numbers, so readings were lost on the way.
            Check the rig's QoS and the broker's queue.
          runbook: docs/runbook.md#weibullreadingslost
          link: *stream_link

      - alert: WeibullSessionLost
        expr: group by (job, instance, status_page) (last_over_time(weibull_agent_session_lost_timestamp_seconds[15m]) > time() - 900)
        labels: {severity: warning}
        annotations:
          summary: >-
            The broker lost the session of the agent {{ .Labels.instance }}, and any readings queued in it.
            Send those readings again, and check the broker's persistence and how long it keeps a session.
          runbook: docs/runbook.md#weibullsessionlost
          link: *agent_link

      - alert: WeibullSparkplugMessagesLost
        expr: |
          group by (job, status_page) (
            increase(weibull_agent_sparkplug_missed_messages_total[15m]) > 0
            or count_values by (job, status_page) ("total", last_over_time(weibull_agent_sparkplug_missed_messages_total[15m]) > 0)
              unless count_values by (job, status_page) ("total", last_over_time(weibull_agent_sparkplug_missed_messages_total[6h] offset 15m))
          )
        labels: {severity: warning}
        annotations:
          summary: >-
            Sparkplug messages did not reach an agent of {{ .Labels.job }}, and may have held readings.
            Find the node in the agent's log, and check its link to the broker.
          runbook: docs/runbook.md#weibullsparkplugmessageslost
          link: *agent_link

      - alert: WeibullChartErrors
        expr: |
          max by (job, chart, stream, status_page) (last_over_time(weibull_chart_errors_total[15m]))
          unless
          max by (job, chart, stream, status_page) (last_over_time(weibull_chart_errors_total[15m]))
          == max by (job, chart, stream, status_page) (last_over_time(weibull_chart_errors_total[6h] offset 15m))
        labels: {severity: warning}
        annotations:
          summary: >-
            A subgroup of {{ .Labels.chart }}/{{ .Labels.stream }} was stored but could not be charted.
            Judge its readings yourself, and read the fault in the agent's log.
          runbook: docs/runbook.md#weibullcharterrors
          link: *stream_link
