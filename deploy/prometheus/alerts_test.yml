# promtool test rules deploy/prometheus/alerts_test.yml
#
# Series have one sample a minute. Each test has a case that must fire beside
# cases that must not.
rule_files: [alerts.yml]

tests:
  - name: a daemon that stays down, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'up{job="costar", instance="a"}', values: 1 0x9}
      - {series: 'up{job="costar", instance="b"}', values: 1 1 1 0 1x6}
      - {series: 'up{job="other", instance="c"}', values: 0x10}
    alert_rule_test:
      - {alertname: CostarDown, eval_time: 2m}
      - alertname: CostarDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: costar, instance: a}
            exp_annotations:
              summary: a cannot be scraped.
              action: Check that it runs, and that Prometheus has its token and an allowed host name.

  - name: a daemon that stays unready, but not one that catches up
    interval: 1m
    input_series:
      - {series: 'costar_ready{instance="a"}', values: 0x10}
      - {series: 'costar_ready{instance="b"}', values: 0x3 1x6}
    alert_rule_test:
      - {alertname: CostarNotReady, eval_time: 4m}
      - alertname: CostarNotReady
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a refuses queries.
              action: Its /readyz says why, and what to do.

  - name: a daemon far behind or stuck, but not a busy or an idle one
    interval: 1m
    input_series:
      - {series: 'costar_ingest_lag_messages{instance="behind"}', values: 2000000x10}
      - {series: 'costar_applied_sequence{instance="behind"}', values: 0+100x10}
      - {series: 'costar_ingest_lag_messages{instance="stuck"}', values: 3x10}
      - {series: 'costar_applied_sequence{instance="stuck"}', values: 7x10}
      - {series: 'costar_ingest_lag_messages{instance="busy"}', values: 500x10}
      - {series: 'costar_applied_sequence{instance="busy"}', values: 0+90000x10}
      - {series: 'costar_ingest_lag_messages{instance="idle"}', values: 0x10}
      - {series: 'costar_applied_sequence{instance="idle"}', values: 7x10}
    alert_rule_test:
      - {alertname: CostarLagging, eval_time: 4m}
      - alertname: CostarLagging
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: behind}
            exp_annotations:
              summary: behind is 2000000 messages behind the stream.
              action: &lag Check its CPU and its link to NATS, and have producers put many events in a message.
          - exp_labels: {severity: warning, instance: stuck}
            exp_annotations:
              summary: stuck is 3 messages behind the stream.
              action: *lag

  - name: one rejected event, once for all replicas and not for ever
    interval: 1m
    input_series:
      - {series: 'costar_events_total{job="costar", instance="a", outcome="rejected"}', values: 0x4 1x20}
      - {series: 'costar_events_total{job="costar", instance="b", outcome="rejected"}', values: 0x4 1x20}
      - {series: 'costar_events_total{job="costar", instance="a", outcome="changed"}', values: 0+50x25}
    alert_rule_test:
      - {alertname: CostarRejectingEvents, eval_time: 4m}
      - alertname: CostarRejectingEvents
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: costar}
            exp_annotations:
              summary: Events were rejected in the last 10 minutes.
              action: /v1/rejected lists them with their causes. Fix the producer and send them again.
      - {alertname: CostarRejectingEvents, eval_time: 20m}

  - name: checkpoints that keep failing, but not if another replica writes them
    interval: 1m
    input_series:
      - {series: 'costar_checkpoints_total{job="failing", instance="a", outcome="failed"}', values: 0+1x20}
      - {series: 'costar_checkpoints_total{job="failing", instance="a", outcome="written"}', values: 4x20}
      - {series: 'costar_checkpoints_total{job="covered", instance="a", outcome="failed"}', values: 0+1x20}
      - {series: 'costar_checkpoints_total{job="covered", instance="b", outcome="written"}', values: 0x4 1x15}
      - {series: 'costar_checkpoints_total{job="idle", instance="a", outcome="failed"}', values: 2x20}
      - {series: 'costar_checkpoints_total{job="idle", instance="a", outcome="written"}', values: 4x20}
    alert_rule_test:
      - {alertname: CostarCheckpointsFailing, eval_time: 9m}
      - alertname: CostarCheckpointsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: failing}
            exp_annotations:
              summary: Checkpoints fail, so the stream is not trimmed and restarts grow slower.
              action: The log gives the cause. Check JetStream's free space first.

  - name: a loss at the start, and one later
    interval: 1m
    input_series:
      - {series: 'costar_lost_messages_total{job="costar", instance="a", outcome="allowed"}', values: 5x100 9x100}
      - {series: 'process_start_time_seconds{job="costar", instance="a"}', values: 0x200}
    alert_rule_test:
      - alertname: CostarLostMessages
        eval_time: 1m
        exp_alerts: &lost
          - exp_labels: {severity: critical, job: costar}
            exp_annotations:
              summary: Acknowledged messages are lost.
              action: The log names their sequences. Send those events again, and check the disk.
      - {alertname: CostarLostMessages, eval_time: 70m}
      - {alertname: CostarLostMessages, eval_time: 105m, exp_alerts: *lost}
      - {alertname: CostarLostMessages, eval_time: 170m}

  - name: a hub that dominates, but not in a tiny or an even relation
    interval: 1m
    input_series:
      - {series: 'costar_relation_top_hub_share{job="costar", instance="a", relation="logins"}', values: 0.8x20}
      - {series: 'costar_relation_max_degree{job="costar", instance="a", relation="logins"}', values: 5000x20}
      - {series: 'costar_relation_top_hub_share{job="costar", instance="a", relation="tiny"}', values: 1x20}
      - {series: 'costar_relation_max_degree{job="costar", instance="a", relation="tiny"}', values: 2x20}
      - {series: 'costar_relation_top_hub_share{job="costar", instance="a", relation="even"}', values: 0.1x20}
      - {series: 'costar_relation_max_degree{job="costar", instance="a", relation="even"}', values: 5000x20}
    alert_rule_test:
      - {alertname: CostarHubDominates, eval_time: 14m}
      - alertname: CostarHubDominates
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: info, job: costar, relation: logins}
            exp_annotations:
              summary: One key makes 80% of the join of logins.
              action: See costar hubs logins. If the key links strangers, query with skip_key or max_degree.

  - name: memory that stays full, but not memory that is full for a moment
    interval: 1m
    input_series:
      - {series: 'costar_memory_full{job="costar", instance="a"}', values: 0 1x5}
      - {series: 'costar_memory_full{job="costar", instance="b"}', values: 0 0 1 0x3}
    alert_rule_test:
      - alertname: CostarMemoryFull
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: costar, instance: a}
            exp_annotations:
              summary: a is near --max-memory, and takes no new tuples.
              action: Drop or clear a relation, shorten a ttl or release pins, or restart it with more memory.

  - name: a disk that stays full, but not one that recovers at once
    interval: 1m
    input_series:
      - {series: 'costar_disk_full{job="costar", instance="a"}', values: 0 1x5}
      - {series: 'costar_disk_full{job="costar", instance="b"}', values: 0 0 1 0x3}
    alert_rule_test:
      - alertname: CostarDiskFull
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: costar, instance: a}
            exp_annotations:
              summary: a refuses writes because the disk of NATS is full.
              action: Free some space. An embedded server then resumes by itself; an external one may need a restart.

  - name: a stream near its limit, but not one without a limit
    interval: 1m
    input_series:
      - {series: 'costar_stream_bytes{job="costar", instance="a"}', values: 95x10}
      - {series: 'costar_stream_limit_bytes{job="costar", instance="a"}', values: 100x10}
      - {series: 'costar_stream_bytes{job="other", instance="b"}', values: 95x10}
      - {series: 'costar_stream_limit_bytes{job="other", instance="b"}', values: 0x10}
    alert_rule_test:
      - {alertname: CostarStreamFull, eval_time: 4m}
      - alertname: CostarStreamFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: costar}
            exp_annotations:
              summary: The stream is at 95% of its size limit.
              action: Check that the daemons are ready and write checkpoints, or raise --max-stream-bytes.

  - name: a follower that lags, but not one that waits beside another
    interval: 1m
    input_series:
      - {series: 'costar_follow_lag_seconds{job="costar-follow", instance="a", relation="logins"}', values: 120x15}
      - {series: 'costar_follow_lag_seconds{job="costar-follow", instance="b", relation="people"}', values: 1x15}
      - {series: 'costar_follow_lag_seconds{job="costar-follow", instance="c", relation="people"}', values: 900x15}
    alert_rule_test:
      - {alertname: CostarFollowerBehind, eval_time: 9m}
      - alertname: CostarFollowerBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: costar-follow, relation: logins}
            exp_annotations:
              summary: logins is 2m 0s behind its source.
              action: The follower's log says whether it is copying, or which side it cannot reach.

  - name: a follower that has stopped, but not one that never ran
    interval: 1m
    input_series:
      - {series: 'up{job="costar-follow", instance="a"}', values: 1 0x10}
      - {series: 'up{job="costar-follow", instance="b"}', values: 0x11}
    alert_rule_test:
      - alertname: CostarFollowerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: costar-follow, instance: a}
            exp_annotations:
              summary: The follower a has stopped, and PostgreSQL keeps its log for it.
              action: The end of its log says why. Start it again, or remove its slot with --drop.

  - name: expiry that stays behind, but not one that catches up
    interval: 1m
    input_series:
      - {series: 'costar_relation_overdue_seconds{job="costar", instance="a", relation="logins"}', values: 0+60x10}
      - {series: 'costar_relation_overdue_seconds{job="costar", instance="a", relation="visits"}', values: 0 90 30 0x8}
    alert_rule_test:
      - {alertname: CostarExpiryOverdue, eval_time: 6m}
      - alertname: CostarExpiryOverdue
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: costar, relation: logins}
            exp_annotations:
              summary: logins keeps tuples past their ttl.
              action: Expiry needs a stream that takes messages. Check the log, the lag and the clock of NATS.

  - name: a feed that says that it is stuck, or just is, but not a busy or an idle one
    interval: 1m
    input_series:
      - {series: 'costar_feed_stuck{job="costar", instance="a", feed="full"}', values: 1x5}
      - {series: 'costar_feed_lag_messages{job="costar", instance="a", feed="silent"}', values: 7x5}
      - {series: 'costar_feed_sequence{job="costar", instance="a", feed="silent"}', values: 9x5}
      - {series: 'costar_feed_lag_messages{job="costar", instance="a", feed="busy"}', values: 7x5}
      - {series: 'costar_feed_sequence{job="costar", instance="a", feed="busy"}', values: 0+9x5}
      - {series: 'costar_feed_lag_messages{job="costar", instance="a", feed="idle"}', values: 0x5}
      - {series: 'costar_feed_sequence{job="costar", instance="a", feed="idle"}', values: 9x5}
    alert_rule_test:
      - {alertname: CostarFeedStuck, eval_time: 1m}
      - alertname: CostarFeedStuck
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: costar, feed: full}
            exp_annotations:
              summary: The feed full is not advancing.
              action: costar feed list gives the reason. If the feed is waiting, make room in its stream. If it has failed, add it again.
          - exp_labels: {severity: warning, job: costar, feed: silent}
            exp_annotations:
              summary: The feed silent is not advancing.
              action: costar feed list gives the reason. If the feed is waiting, make room in its stream. If it has failed, add it again.
