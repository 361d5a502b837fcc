# The replicas of one deployment share a job. A condition that all replicas see, such
# as a bad event or a hub, raises one alert for the job instead of one for each replica.
groups:
  - name: costar
    rules:
      - alert: CostarDown
        expr: up{job="costar"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          action: Check that it runs, and that Prometheus has its token and an allowed host name.

      - alert: CostarNotReady
        expr: costar_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses queries."
          action: Its /readyz says why, and what to do.

      - alert: CostarMemoryFull
        expr: costar_memory_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} is near --max-memory, and takes no new tuples.'
          action: Drop or clear a relation, shorten a ttl or release pins, or restart it with more memory.

      - alert: CostarDiskFull
        expr: costar_disk_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} refuses writes because the disk of NATS is full.'
          action: Free some space. An embedded server then resumes by itself; an external one may need a restart.

      - alert: CostarStreamFull
        expr: max by (job) (costar_stream_bytes / (costar_stream_limit_bytes > 0)) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The stream is at {{ $value | humanizePercentage }} of its size limit.
          action: Check that the daemons are ready and write checkpoints, or raise --max-stream-bytes.

      - alert: CostarLagging
        expr: |
          costar_ingest_lag_messages > 10000
            or (costar_ingest_lag_messages > 0 and changes(costar_applied_sequence[2m]) == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} is {{ printf "%.0f" $value }} messages behind the stream.'
          action: Check its CPU and its link to NATS, and have producers put many events in a message.

      - alert: CostarRejectingEvents
        expr: max by (job) (increase(costar_events_total{outcome="rejected"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events were rejected in the last 10 minutes.
          action: /v1/rejected lists them with their causes. Fix the producer and send them again.

      # Most losses are counted while a daemon starts, before its first scrape, so increase() misses them.
      - alert: CostarLostMessages
        expr: |
          sum by (job) (
            increase(costar_lost_messages_total[1h]) > 0
              or (costar_lost_messages_total > 0 and on (job, instance) time() - process_start_time_seconds < 3600)
          )
        labels: {severity: critical}
        annotations:
          summary: Acknowledged messages are lost.
          action: The log names their sequences. Send those events again, and check the disk.

      - alert: CostarCheckpointsFailing
        expr: |
          sum by (job) (increase(costar_checkpoints_total{outcome="failed"}[30m])) > 0
            unless sum by (job) (increase(costar_checkpoints_total{outcome="written"}[30m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Checkpoints fail, so the stream is not trimmed and restarts grow slower.
          action: The log gives the cause. Check JetStream's free space first.

      - alert: CostarFollowerBehind
        expr: min by (job, relation) (costar_follow_lag_seconds) > 60 # A standby follower always lags.
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.relation }} is {{ $value | humanizeDuration }} behind its source."
          action: The follower's log says whether it is copying, or which side it cannot reach.

      - alert: CostarFollowerDown
        expr: up{job="costar-follow"} == 0 and max_over_time(up{job="costar-follow"}[1d]) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The follower {{ $labels.instance }} has stopped, and PostgreSQL keeps its log for it."
          action: The end of its log says why. Start it again, or remove its slot with --drop.

      - alert: CostarExpiryOverdue
        expr: max by (job, relation) (costar_relation_overdue_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.relation }} keeps tuples past their ttl."
          action: Expiry needs a stream that takes messages. Check the log, the lag and the clock of NATS.

      - alert: CostarFeedStuck
        expr: |
          max by (job, feed) (costar_feed_stuck) > 0
            or (min by (job, feed) (min_over_time(costar_feed_lag_messages[2m])) > 0 and max by (job, feed) (changes(costar_feed_sequence[2m])) == 0)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The feed {{ $labels.feed }} is not advancing."
          action: costar feed list gives the reason. If the feed is waiting, make room in its stream. If it has failed, add it again.

      - alert: CostarHubDominates
        expr: max by (job, relation) (costar_relation_top_hub_share > 0.5 and costar_relation_max_degree >= 1000)
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "One key makes {{ $value | humanizePercentage }} of the join of {{ $labels.relation }}."
          action: "See costar hubs {{ $labels.relation }}. If the key links strangers, query with skip_key or max_degree."
