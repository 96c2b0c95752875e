# promtool test rules alerts.test.yml
# In each case the site "a" is in trouble. The others only look so, and must raise nothing.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a short loss of the link wakes nobody
    interval: 1m
    input_series:
      - series: 'up{job="gridhelm", instance="a"}'
        values: 0x20
      - series: 'up{job="gridhelm", instance="b"}'
        values: 0x7 1x12
    alert_rule_test:
      - {alertname: GridhelmDown, eval_time: 9m, exp_alerts: []}
      - alertname: GridhelmDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a"}
            exp_annotations: {summary: "a: the daemon does not answer"}

  - name: a loop that stalls
    interval: 1m
    input_series:
      - series: 'up{job="gridhelm", instance="a"}'
        values: 1x20
      - series: 'gridhelm_ticking{job="gridhelm", instance="a"}'
        values: 0x20
      - series: 'up{job="gridhelm", instance="b"}'
        values: 1x20
      - series: 'gridhelm_ticking{job="gridhelm", instance="b"}'
        values: _x2 1x18
    alert_rule_test:
      - {alertname: GridhelmNotTicking, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmNotTicking
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a"}
            exp_annotations: {summary: "a: the daemon answers, but does not control"}

  - name: restarts
    interval: 1m
    input_series:
      - series: 'gridhelm_process_start_time_seconds{job="gridhelm", instance="a"}'
        values: 0+60x20
      - series: 'gridhelm_process_start_time_seconds{job="gridhelm", instance="b"}'
        values: 0 60 120x18
    alert_rule_test:
      - {alertname: GridhelmRestarting, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a"}
            exp_annotations: {summary: "a: the daemon keeps restarting"}

  - name: safe mode counts while it flaps, and not in shadow
    interval: 1m
    input_series:
      - series: 'gridhelm_mode{job="gridhelm", instance="a", mode="safe"}'
        values: 1 1 1 0 1 1 1 0 1 1 1 0
      - series: 'gridhelm_mode{job="gridhelm", instance="b", mode="safe"}'
        values: 1x12
      - series: 'gridhelm_shadow{job="gridhelm", instance="b"}'
        values: 1x12
      - series: 'gridhelm_mode{job="gridhelm", instance="c", mode="safe"}'
        values: 0x5 1 1 0x5
    alert_rule_test:
      - {alertname: GridhelmSafeMode, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmSafeMode
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a", mode: "safe"}
            exp_annotations: {summary: "a: no meter is trusted, and the devices are left to themselves"}

  - name: empty batteries matter with no grid, no generator and no charging
    interval: 1m
    input_series:
      - series: 'gridhelm_battery_soc_ratio{job="gridhelm", instance="a", asset="bank"}'
        values: 0.12x10
      - series: 'gridhelm_battery_soc_min_ratio{job="gridhelm", instance="a", asset="bank"}'
        values: 0.1x10
      - series: 'gridhelm_battery_power_watts{job="gridhelm", instance="a", asset="bank"}'
        values: 900x10
      - series: 'gridhelm_mode{job="gridhelm", instance="a", mode="islanded"}'
        values: 1x10
      - series: 'gridhelm_battery_soc_ratio{job="gridhelm", instance="b", asset="bank"}'
        values: 0.12x10
      - series: 'gridhelm_battery_soc_min_ratio{job="gridhelm", instance="b", asset="bank"}'
        values: 0.1x10
      - series: 'gridhelm_battery_power_watts{job="gridhelm", instance="b", asset="bank"}'
        values: 900x10
      - series: 'gridhelm_mode{job="gridhelm", instance="b", mode="islanded"}'
        values: 0x10
      - series: 'gridhelm_battery_soc_ratio{job="gridhelm", instance="c", asset="bank"}'
        values: 0.12x10
      - series: 'gridhelm_battery_soc_min_ratio{job="gridhelm", instance="c", asset="bank"}'
        values: 0.1x10
      - series: 'gridhelm_battery_power_watts{job="gridhelm", instance="c", asset="bank"}'
        values: -900x10
      - series: 'gridhelm_mode{job="gridhelm", instance="c", mode="islanded"}'
        values: 1x10
      - series: 'gridhelm_battery_soc_ratio{job="gridhelm", instance="d", asset="bank"}'
        values: 0.12x10
      - series: 'gridhelm_battery_soc_min_ratio{job="gridhelm", instance="d", asset="bank"}'
        values: 0.1x10
      - series: 'gridhelm_battery_power_watts{job="gridhelm", instance="d", asset="bank"}'
        values: 900x10
      - series: 'gridhelm_mode{job="gridhelm", instance="d", mode="islanded"}'
        values: 1x10
      - series: 'gridhelm_generator_power_watts{job="gridhelm", instance="d", asset="diesel"}'
        values: 4000x10
      - series: 'gridhelm_battery_soc_ratio{job="gridhelm", instance="e", asset="bank"}'
        values: 0.5x10
      - series: 'gridhelm_battery_soc_min_ratio{job="gridhelm", instance="e", asset="bank"}'
        values: 0.1x10
      - series: 'gridhelm_battery_power_watts{job="gridhelm", instance="e", asset="bank"}'
        values: 900x10
      - series: 'gridhelm_mode{job="gridhelm", instance="e", mode="islanded"}'
        values: 1x10
    alert_rule_test:
      - {alertname: GridhelmIslandRunningOut, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmIslandRunningOut
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a"}
            exp_annotations: {summary: "a: there is no grid, no generator runs, and the batteries are nearly empty"}

  - name: a drained battery wakes someone at once, and only once
    interval: 1m
    input_series:
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="drained:bank"}'
        values: 1x100
    alert_rule_test:
      - {alertname: GridhelmAlarm, eval_time: 95m, exp_alerts: []}
      - alertname: GridhelmIslandDrained
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a", alarm: "drained:bank"}
            exp_annotations: {summary: "a: the island's battery is below its band (drained:bank)"}

  - name: a generator's fault wakes someone only with no grid
    interval: 1m
    input_series:
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="generator:diesel"}'
        values: 1x10
      - series: 'gridhelm_mode{job="gridhelm", instance="a", mode="islanded"}'
        values: 1x10
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="b", alarm="generator:diesel"}'
        values: 1x10
      - series: 'gridhelm_mode{job="gridhelm", instance="b", mode="islanded"}'
        values: 0x10
    alert_rule_test:
      - {alertname: GridhelmIslandGeneratorFault, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmIslandGeneratorFault
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a", alarm: "generator:diesel"}
            exp_annotations: {summary: "a: there is no grid, and generator:diesel has a fault"}

  - name: each alarm raises one alert
    interval: 1m
    input_series:
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="islanded"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="shed:pump"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="store"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="reading:bank"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="reading:roof"}'
        values: 1x100
      - series: 'gridhelm_device_up{job="gridhelm", instance="a", asset="bank"}'
        values: 1x100
      - series: 'gridhelm_device_up{job="gridhelm", instance="a", asset="roof"}'
        values: 0x100
    alert_rule_test:
      - {alertname: GridhelmGridDown, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmGridDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "islanded"}
            exp_annotations: {summary: "a: the grid is down"}
      - {alertname: GridhelmLoadShed, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmLoadShed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "shed:pump"}
            exp_annotations: {summary: "a: a load is shed for lack of supply (shed:pump)"}
      - {alertname: GridhelmReadingDistrusted, eval_time: 59m, exp_alerts: []}
      - alertname: GridhelmReadingDistrusted
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "reading:bank", asset: "bank"}
            exp_annotations: {summary: "a: bank answers, but its reading is not trusted"}
      - {alertname: GridhelmAlarm, eval_time: 89m, exp_alerts: []}
      - alertname: GridhelmAlarm
        eval_time: 91m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "store"}
            exp_annotations: {summary: "a: the alarm store does not clear"}

  - name: PV may sleep for a night
    interval: 1m
    input_series:
      - series: 'gridhelm_device_up{job="gridhelm", instance="a", asset="bank"}'
        values: 0x1300
      - series: 'gridhelm_device_info{job="gridhelm", instance="a", asset="bank", role="battery"}'
        values: 1x1300
      - series: 'gridhelm_device_up{job="gridhelm", instance="a", asset="roof"}'
        values: 0x1300
      - series: 'gridhelm_device_info{job="gridhelm", instance="a", asset="roof", role="pv"}'
        values: 1x1300
    alert_rule_test:
      - {alertname: GridhelmDeviceDown, eval_time: 9m, exp_alerts: []}
      - alertname: GridhelmDeviceDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", asset: "bank"}
            exp_annotations: {summary: "a: bank does not answer"}
      - {alertname: GridhelmPvDown, eval_time: 19h, exp_alerts: []}
      - alertname: GridhelmPvDown
        eval_time: 21h
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", asset: "roof"}
            exp_annotations: {summary: "a: roof has not answered for longer than a night"}

  - name: no plan
    interval: 1m
    input_series:
      - series: 'gridhelm_mode{job="gridhelm", instance="a", mode="reactive"}'
        values: 1x70
      - series: 'gridhelm_mode{job="gridhelm", instance="b", mode="reactive"}'
        values: 1x5 0x65
    alert_rule_test:
      - {alertname: GridhelmNoPlan, eval_time: 59m, exp_alerts: []}
      - alertname: GridhelmNoPlan
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", mode: "reactive"}
            exp_annotations: {summary: "a: there is no plan, so prices are ignored"}

  - name: one burst of stalls is no overload
    interval: 1m
    input_series:
      - series: 'gridhelm_tick_overruns_total{job="gridhelm", instance="a"}'
        values: 0+2x40
      - series: 'gridhelm_tick_overruns_total{job="gridhelm", instance="b"}'
        values: 0x20 5x20
    alert_rule_test:
      - {alertname: GridhelmMissingTicks, eval_time: 15m, exp_alerts: []}
      - alertname: GridhelmMissingTicks
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a"}
            exp_annotations: {summary: "a: the computer is too busy to keep the control period"}

  - name: the alarms of protection have rules of their own
    interval: 1m
    input_series:
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="blackout"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="tripped:bank"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="soc:bank"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="limit:bank"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="silence:w4"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="reload"}'
        values: 1x100
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="b", alarm="blackout"}'
        values: _ 1 stale
    alert_rule_test:
      - {alertname: GridhelmBlackout, eval_time: 0m, exp_alerts: []}
      - alertname: GridhelmBlackout
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a", alarm: "blackout"}
            exp_annotations: {summary: "a: the island has lost its supply"}
      - {alertname: GridhelmBatteryTripped, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmBatteryTripped
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "tripped:bank"}
            exp_annotations: {summary: "a: a battery has cut off well above soc_min (tripped:bank)"}
      - {alertname: GridhelmOperatorSilent, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmOperatorSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "silence:w4"}
            exp_annotations: {summary: "a: the source of an operator's limit is silent (silence:w4)"}
      - {alertname: GridhelmSocDistrusted, eval_time: 14m, exp_alerts: []}
      - alertname: GridhelmSocDistrusted
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "soc:bank"}
            exp_annotations: {summary: "a: a battery's SoC does not follow its energy (soc:bank)"}
      - {alertname: GridhelmSiteFileRefused, eval_time: 14m, exp_alerts: []}
      - alertname: GridhelmSiteFileRefused
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: "ticket", job: "gridhelm", instance: "a", alarm: "reload"}
            exp_annotations: {summary: "a: the site file is refused, and an earlier one runs"}
      - {alertname: GridhelmAlarm, eval_time: 95m, exp_alerts: []}

  - name: a limit that is passed again and again, but not once or in shadow
    interval: 1m
    input_series:
      - series: 'gridhelm_ticking{job="gridhelm", instance="a"}'
        values: 1x30
      - series: 'gridhelm_ticking{job="gridhelm", instance="b"}'
        values: 1x30
      - series: 'gridhelm_ticking{job="gridhelm", instance="c"}'
        values: 1x30
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="limit:grid"}'
        values: _x10 1 1 stale 1 1 stale 1 1 stale 1 1
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="b", alarm="limit:grid"}'
        values: _x14 1 1 stale
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="c", alarm="limit:grid"}'
        values: 1x30
      - series: 'gridhelm_shadow{job="gridhelm", instance="c"}'
        values: 1x30
    alert_rule_test:
      - {alertname: GridhelmLimitPassed, eval_time: 13m, exp_alerts: []}
      - alertname: GridhelmLimitPassed
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a", alarm: "limit:grid"}
            exp_annotations: {summary: "a: a limit is passed, and control does not correct it (limit:grid)"}

  - name: a meter that answers wrongly, but not one that is offline, on an island or in shadow
    interval: 1m
    input_series:
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="a", alarm="reading:grid"}'
        values: 1x10
      - series: 'gridhelm_device_up{job="gridhelm", instance="a", asset="grid"}'
        values: 1x10
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="b", alarm="reading:grid"}'
        values: 1x10
      - series: 'gridhelm_device_up{job="gridhelm", instance="b", asset="grid"}'
        values: 0x10
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="c", alarm="reading:grid"}'
        values: 1x10
      - series: 'gridhelm_device_up{job="gridhelm", instance="c", asset="grid"}'
        values: 1x10
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="d", alarm="reading:grid"}'
        values: 1x10
      - series: 'gridhelm_device_up{job="gridhelm", instance="d", asset="grid"}'
        values: 1x10
      - series: 'gridhelm_alarm_active{job="gridhelm", instance="c", alarm="islanded"}'
        values: 1x10
      - series: 'gridhelm_shadow{job="gridhelm", instance="d"}'
        values: 1x10
    alert_rule_test:
      - {alertname: GridhelmGridMeterDistrusted, eval_time: 4m, exp_alerts: []}
      - alertname: GridhelmGridMeterDistrusted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: "page", job: "gridhelm", instance: "a", alarm: "reading:grid"}
            exp_annotations: {summary: "a: the grid meter answers, but is not trusted, so the grid's limits are not watched"}
