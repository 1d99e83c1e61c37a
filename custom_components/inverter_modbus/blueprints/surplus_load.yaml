blueprint:
  name: Run a load on spare solar power
  description: >-
    Starts a car charger or a heater while the export limiter holds power down, and steps it up for
    as long as there is more. It steps the load back, and in the end stops it, while you import or
    your battery discharges. To run the load on the grid, switch this automation off.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    curtailing:
      name: Curtailing
      description: The export limiter's Curtailing sensor.
      selector:
        entity:
          filter:
            integration: inverter_modbus
            domain: binary_sensor
    grid_power:
      name: Grid power
      description: >-
        The power at the grid connection, in W or kW. While it is unknown, or the limiter doubts its
        meter, the load stops.
      selector:
        entity:
          filter:
            domain: sensor
    grid_sign:
      name: Sign of Grid power
      default: import_positive
      selector:
        select:
          options:
            - label: Import is positive
              value: import_positive
            - label: Export is positive
              value: export_positive
    load:
      name: Load
      description: The switch that starts and stops it.
      selector:
        entity:
          filter:
            domain: [switch, input_boolean]
    steps:
      name: A load with steps
      description: Leave this empty for a load that is only on or off.
      input:
        level:
          name: Level
          description: The number that sets how much it takes, such as a charging current.
          default: []
          selector:
            entity:
              filter:
                domain: [number, input_number]
        least_level:
          name: Lowest level
          description: It starts at this level, or at the number's minimum if that is higher.
          default: 6
          selector:
            number:
              min: 0
              max: 100000
              step: any
              mode: box
        level_step:
          name: Step
          default: 1
          selector:
            number:
              min: 0.1
              max: 100000
              step: any
              mode: box
        step_power:
          name: Power of one step
          description: For a step of 1 A, this is 690 W on three phases and 230 W on one.
          default: 690
          selector:
            number:
              min: 1
              max: 100000
              unit_of_measurement: W
              mode: box
    battery:
      name: Home battery
      collapsed: true
      input:
        battery_power:
          name: Battery power
          description: If you have a battery, choose its power, or the load will drain it.
          default: []
          selector:
            entity:
              filter:
                domain: sensor
        battery_sign:
          name: Sign of Battery power
          default: discharging_positive
          selector:
            select:
              options:
                - label: Discharging is positive
                  value: discharging_positive
                - label: Charging is positive
                  value: charging_positive
    tuning:
      name: Fine tuning
      collapsed: true
      input:
        tolerance:
          name: Tolerated import
          description: >-
            Import and discharge may add up to this. Keep it above the limiter's safety margin.
          default: 300
          selector:
            number:
              min: 0
              max: 100000
              unit_of_measurement: W
              mode: box
        settle_seconds:
          name: Time for a step
          description: How long the load and the inverters may take to follow a step.
          default: 30
          selector:
            number:
              min: 5
              max: 900
              unit_of_measurement: s
              mode: box
        stop_minutes:
          name: Time before a stop
          description: At its lowest level, the load rides out a cloud for this long.
          default: 2
          selector:
            number:
              min: 0
              max: 120
              unit_of_measurement: min
              mode: box
        pause_minutes:
          name: Pause before the next try
          description: After a stop or a step back, the load is not raised for this long.
          default: 5
          selector:
            number:
              min: 0
              max: 240
              unit_of_measurement: min
              mode: box

mode: single
max_exceeded: silent
variables:
  curtailing: !input curtailing
  grid_power: !input grid_power
  grid_sign: !input grid_sign
  battery_power: !input battery_power
  battery_sign: !input battery_sign
  load: !input load
  level: !input level
  least_level: !input least_level
  level_step: !input level_step
  step_power: !input step_power
  tolerance: !input tolerance
  stop_minutes: !input stop_minutes
  pause_minutes: !input pause_minutes
  # The watts that the sun does not cover. A sensor without a number counts as a great many, and so
  # does one that the limiter doubts: a frozen meter shows no import, however much there is.
  lacking: &lacking >-
    {% set doubts = ['meter_unavailable', 'meter_stale', 'meter_reversed', 'battery_unavailable'] %}
    {% set limiter = device_entities(device_id(curtailing) or '') | map('states') %}
    {% set ns = namespace(watts=1000000 if limiter | select('in', doubts) | list else 0) %}
    {% for sensor, sign in [(grid_power, 1 if grid_sign == 'import_positive' else -1),
         (battery_power, 1 if battery_sign == 'discharging_positive' else -1)] if sensor %}
      {% set unit = {'W': 1, 'kW': 1000}.get(state_attr(sensor, 'unit_of_measurement')) %}
      {% set ns.watts = ns.watts + ([sign * unit * states(sensor) | float, 0] | max
                                    if unit and states(sensor) | is_number else 1000000) %}
    {% endfor %}
    {{ ns.watts }}
  present: "{{ states(level) | float(none) if level else none }}"
  least: "{{ [least_level, state_attr(level, 'min') | float(0)] | max if level else none }}"
  most: "{{ state_attr(level, 'max') | float(0) if level else none }}"
  has_spare: "{{ is_state(curtailing, 'on') and lacking <= tolerance }}"
  # A restart of Home Assistant counts as a stop.
  next_move: >-
    {% if is_state(load, 'on') and lacking > tolerance %} down
    {% elif is_state(load, 'on') and has_spare and present is not none and present < most %} up
    {% elif is_state(load, 'off') and has_spare and (not level or present is not none)
            and now() - states[load].last_changed >= timedelta(minutes=pause_minutes) %} start
    {% else %} nothing
    {% endif %}

triggers:
  # Each look starts from what the load and the meter show, so a failed call is simply made again.
  - trigger: time_pattern
    seconds: /10

conditions:
  - "{{ next_move != 'nothing' }}"

actions:
  - choose:
      - conditions: "{{ next_move == 'start' }}"
        sequence:
          - if: "{{ present is not none }}"
            then:
              - action: "{{ level.split('.')[0] }}.set_value"
                data:
                  entity_id: "{{ level }}"
                  value: "{{ [least, most] | min }}"
          - action: homeassistant.turn_on
            continue_on_error: true
            target:
              entity_id: !input load
          - alias: Pause if it stays off, as a charger without a car does
            wait_template: "{{ is_state(load, 'on') }}"
            timeout:
              minutes: !input pause_minutes
      - conditions: "{{ next_move == 'up' }}"
        sequence:
          - action: "{{ level.split('.')[0] }}.set_value"
            data:
              entity_id: "{{ level }}"
              value: "{{ [present + level_step, most] | min }}"
    default:
      - alias: Give the limiter time to follow a kettle
        sequence: &look_again
          - delay: 10
          - variables:
              lacking: *lacking
          - if: "{{ lacking <= tolerance }}"
            then:
              - stop: The sun covers the load again.
      - if: "{{ present is not none and present > least }}"
        then:
          - action: "{{ level.split('.')[0] }}.set_value"
            continue_on_error: true
            data:
              entity_id: "{{ level }}"
              value: >-
                {{ [present - level_step * (lacking / step_power) | round(0, 'ceil'), least] | max }}
          - delay:
              seconds: !input settle_seconds
          # A load that has not stepped back is stopped, like one that is at its lowest level.
          - if: "{{ states(level) | float(present) < present }}"
            then:
              # Curtailing is on again as soon as a few watts are spare, and the load would hunt.
              - alias: Pause before the next step up, unless another step back is due
                repeat:
                  count: "{{ (6 * pause_minutes) | int }}"
                  sequence:
                    - variables:
                        lacking: *lacking
                    - if: "{{ lacking > tolerance }}"
                      then:
                        - stop: The sun does not cover the load.
                    - delay: 10
              - stop: The pause is over.
      - alias: Ride out a cloud
        repeat:
          count: "{{ (6 * stop_minutes) | int }}"
          sequence: *look_again
      - action: homeassistant.turn_off
        target:
          entity_id: !input load
  - delay:
      seconds: !input settle_seconds
