blueprint:
  name: Notify on an inverter alarm
  description: >-
    Sends a notification for each alarm that an inverter raises, for a dead string, and for an
    inverter that stays unavailable in daylight.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    alarms:
      name: Alarms
      description: The Alarm entity of each inverter to watch.
      selector:
        entity:
          multiple: true
          filter:
            integration: inverter_modbus
            domain: event
    strings:
      name: String problems
      description: The String problem entity of each inverter to watch for dead strings.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            integration: inverter_modbus
            domain: binary_sensor
            device_class: problem
    powers:
      name: Outages
      description: The AC power entity of each inverter to watch for outages.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            integration: inverter_modbus
            domain: sensor
            device_class: power
    outage_minutes:
      name: Shortest outage
      description: >-
        An outage is notified once it has lasted this long, between two hours after sunrise and two
        hours before sunset, and again each morning while it lasts.
      default: 30
      selector:
        number:
          min: 1
          max: 600
          unit_of_measurement: min
          mode: box
    notify:
      name: Notification
      description: >-
        What to do. Templates can use `inverter`, `code`, `meaning` and `severity`. The code of a
        dead string is `string_problem`, and that of an outage `unavailable`. The default shows a
        notification in Home Assistant.
      default:
        - action: persistent_notification.create
          data:
            title: "Alarm on {{ inverter }}"
            message: "{{ meaning }} (code {{ code }})"
      selector:
        action:

mode: parallel
max: 100
variables:
  powers: !input powers
  outage_minutes: !input outage_minutes

triggers:
  - id: alarm
    trigger: state
    entity_id: !input alarms
    not_from: unavailable
  - id: string
    trigger: state
    entity_id: !input strings
  - id: outage
    trigger: state
    entity_id: !input powers
    to: unavailable
    for:
      minutes: !input outage_minutes
  # An outage that began in the dark.
  - id: morning
    trigger: sun
    event: sunrise
    offset: "02:00:00"
  # One that began before Home Assistant had started, as after a power cut.
  - id: start
    trigger: homeassistant
    event: start

conditions:
  - or:
      - and:
          - condition: trigger
            id: alarm
          # After a restart the entity shows its last event again, and a rename changes attributes.
          - >-
            {{ trigger.from_state is not none and trigger.to_state is not none
               and trigger.to_state.attributes.get('event_type') == 'raised'
               and (trigger.from_state.state != trigger.to_state.state
                    or trigger.from_state.attributes.get('code')
                       != trigger.to_state.attributes.code) }}
      - and:
          - condition: trigger
            id: string
          # The problem has just begun, or has spread to another string.
          - >-
            {{ trigger.from_state is not none and trigger.to_state is not none
               and trigger.to_state.state == 'on' and trigger.from_state.state != 'unavailable'
               and trigger.to_state.attributes.get('strings', [])
                   | reject('in', trigger.from_state.attributes.get('strings', []))
                   | list | count > 0 }}
      - and:
          - condition: trigger
            id: outage
          - &daylight
            condition: sun
            after: sunrise
            after_offset: "02:00:00"
            before: sunset
            before_offset: "-02:00:00"
      - and:
          - condition: trigger
            id: [morning, start]
          - "{{ powers | select('is_state', 'unavailable') | list | count > 0 }}"

actions:
  - if:
      - condition: trigger
        id: start
    then:
      - delay:
          minutes: !input outage_minutes
      - if:
          - not:
              - *daylight
        then:
          - stop: It is not day.
  - repeat:
      for_each: >-
        {{ [trigger.entity_id] if trigger.id not in ('morning', 'start')
           else powers | expand | selectattr('state', 'eq', 'unavailable')
                | selectattr('last_changed', 'le', now() - timedelta(minutes=outage_minutes))
                | map(attribute='entity_id') | list }}
      sequence:
        - variables:
            inverter: "{{ device_name(repeat.item) }}"
            code: >-
              {{ trigger.to_state.attributes.code if trigger.id == 'alarm'
                 else 'string_problem' if trigger.id == 'string' else 'unavailable' }}
            meaning: >-
              {{ trigger.to_state.attributes.meaning if trigger.id == 'alarm'
                 else 'Too little current from '
                      ~ trigger.to_state.attributes.get('strings', []) | join(', ')
                      if trigger.id == 'string'
                 else 'The inverter does not answer, although it is day' }}
            severity: "{{ trigger.to_state.attributes.severity if trigger.id == 'alarm' else none }}"
        - sequence: !input notify
