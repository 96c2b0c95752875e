# severity "page": the site is out of control, or about to lose power. Wake someone.
# severity "ticket": it costs money or margin, and can wait for the morning.
groups:
  - name: gridhelm-page
    rules:
      - alert: GridhelmDown
        expr: up{job="gridhelm"} == 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: the daemon does not answer"

      - alert: GridhelmNotTicking
        expr: up{job="gridhelm"} == 1 unless on (job, instance) gridhelm_ticking == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: the daemon answers, but does not control"

      - alert: GridhelmRestarting
        expr: changes(gridhelm_process_start_time_seconds[30m]) >= 5
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: the daemon keeps restarting"

      # A share of the time, so that a meter that comes and goes counts too.
      - alert: GridhelmSafeMode
        expr: avg_over_time(gridhelm_mode{mode="safe"}[10m]) > 0.5 unless on (job, instance) gridhelm_shadow == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: no meter is trusted, and the devices are left to themselves"

      - alert: GridhelmIslandRunningOut
        expr: |
          max by (job, instance) (gridhelm_battery_soc_ratio - gridhelm_battery_soc_min_ratio) < 0.05
          and on (job, instance) sum by (job, instance) (gridhelm_battery_power_watts) >= 0
          and on (job, instance) gridhelm_mode{mode="islanded"} == 1
          unless on (job, instance) gridhelm_generator_power_watts > 100
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: there is no grid, no generator runs, and the batteries are nearly empty"

      - alert: GridhelmIslandDrained
        expr: gridhelm_alarm_active{alarm=~"drained:.*"}
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: the island's battery is below its band ({{ $labels.alarm }})"

      - alert: GridhelmIslandGeneratorFault
        expr: gridhelm_alarm_active{alarm=~"generator:.*"} and on (job, instance) gridhelm_mode{mode="islanded"} == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: there is no grid, and {{ $labels.alarm }} has a fault"

      - alert: GridhelmBlackout
        expr: gridhelm_alarm_active{alarm="blackout"}
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: the island has lost its supply"

      # A share of the time, so that an excess that comes and goes counts too.
      - alert: GridhelmLimitPassed
        expr: |
          count_over_time(gridhelm_alarm_active{alarm=~"limit:.*"}[10m])
          / on (job, instance) group_left count_over_time(gridhelm_ticking[10m]) > 0.3
          unless on (job, instance) gridhelm_shadow == 1
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: a limit is passed, and control does not correct it ({{ $labels.alarm }})"

      - alert: GridhelmGridMeterDistrusted
        expr: |
          gridhelm_alarm_active{alarm="reading:grid"}
          and on (job, instance) gridhelm_device_up{asset="grid"} == 1
          unless on (job, instance) gridhelm_alarm_active{alarm="islanded"}
          unless on (job, instance) gridhelm_shadow == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }}: the grid meter answers, but is not trusted, so the grid's limits are not watched"

  - name: gridhelm-ticket
    rules:
      - alert: GridhelmGridDown
        expr: gridhelm_alarm_active{alarm="islanded"}
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: the grid is down"

      - alert: GridhelmLoadShed
        expr: gridhelm_alarm_active{alarm=~"shed:.*"}
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: a load is shed for lack of supply ({{ $labels.alarm }})"

      - alert: GridhelmBatteryTripped
        expr: gridhelm_alarm_active{alarm=~"tripped:.*"}
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: a battery has cut off well above soc_min ({{ $labels.alarm }})"

      - alert: GridhelmOperatorSilent
        expr: gridhelm_alarm_active{alarm=~"silence:.*"}
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: the source of an operator's limit is silent ({{ $labels.alarm }})"

      - alert: GridhelmSocDistrusted
        expr: gridhelm_alarm_active{alarm=~"soc:.*"}
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: a battery's SoC does not follow its energy ({{ $labels.alarm }})"

      - alert: GridhelmSiteFileRefused
        expr: gridhelm_alarm_active{alarm="reload"}
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: the site file is refused, and an earlier one runs"

      # Many PV inverters sleep at night, so they have a rule of their own.
      - alert: GridhelmDeviceDown
        expr: |
          avg_over_time(gridhelm_device_up[15m]) < 0.5
          and on (job, instance, asset) gridhelm_device_info{role!="pv"}
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.asset }} does not answer"

      - alert: GridhelmPvDown
        expr: gridhelm_device_up == 0 and on (job, instance, asset) gridhelm_device_info{role="pv"}
        for: 20h
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.asset }} has not answered for longer than a night"

      - alert: GridhelmNoPlan
        expr: gridhelm_mode{mode="reactive"} == 1
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: there is no plan, so prices are ignored"

      - alert: GridhelmMissingTicks
        expr: increase(gridhelm_tick_overruns_total[15m]) > 10
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: the computer is too busy to keep the control period"

      - alert: GridhelmReadingDistrusted
        expr: |
          label_replace(gridhelm_alarm_active{alarm=~"reading:.*"}, "asset", "$1", "alarm", "reading:(.*)")
          and on (job, instance, asset) gridhelm_device_up == 1
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.asset }} answers, but its reading is not trusted"

      # Every alarm that has no rule above: feeds, the planner, the disk, the clock.
      - alert: GridhelmAlarm
        expr: gridhelm_alarm_active{alarm!~"islanded|blackout|reload|(drained|shed|reading|limit|tripped|soc|silence):.*"}
        for: 90m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }}: the alarm {{ $labels.alarm }} does not clear"
