blueprint:
  name: Notify on an inverter alarm
  description: Sends a notification for each alarm that an inverter raises.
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
    notify:
      name: Notification
      description: >-
        What to do. Templates can use `inverter`, `code`, `meaning` and `severity`. The default
        shows a notification in Home Assistant.
      default:
        - action: persistent_notification.create
          data:
            title: "Alarm on {{ inverter }}"
            message: "{{ meaning }} (code {{ code }})"
      selector:
        action:

mode: queued
max: 100

triggers:
  - trigger: state
    entity_id: !input alarms
    not_from: unavailable

conditions:
  # After a restart the entity shows its last event again, and a rename changes its attributes.
  - >-
    {{ trigger.from_state is not none and trigger.to_state is not none
       and trigger.to_state.attributes.get('event_type') == 'raised'
       and (trigger.from_state.state != trigger.to_state.state
            or trigger.from_state.attributes.get('code') != trigger.to_state.attributes.code) }}

actions:
  - variables:
      inverter: "{{ device_name(trigger.entity_id) }}"
      code: "{{ trigger.to_state.attributes.code }}"
      meaning: "{{ trigger.to_state.attributes.meaning }}"
      severity: "{{ trigger.to_state.attributes.severity }}"
  - sequence: !input notify
