broadcast:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    power_limit_percent:
      selector:
        number:
          min: 0
          max: 100
          mode: box
          step: 0.1
          unit_of_measurement: '%'
    run:
      selector:
        boolean: {}

list_addresses:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus

assign_address:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    serial:
      required: true
      selector:
        text: {}
    address:
      required: true
      selector:
        number:
          min: 1
          max: 247
          mode: box

reset_address:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    serial:
      required: true
      selector:
        text: {}

read_event_log:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    count:
      default: 20
      selector:
        number:
          min: 1
          max: 500
          mode: box
    skip:
      default: 0
      selector:
        number:
          min: 0
          max: 8191
          mode: box

clear_event_log:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus

get_identification:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus

read_registers:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    space:
      default: holding
      selector:
        select:
          translation_key: space
          options:
          - holding
          - input
          - coil
    address:
      required: true
      example: '0x138E'
      selector:
        text: {}
    count:
      default: 1
      selector:
        number:
          min: 1
          max: 125
          mode: box

get_curve:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    curve:
      required: true
      selector:
        select:
          translation_key: curve
          options:
          - power_curve
          - voltage_curve

set_curve:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    curve:
      required: true
      selector:
        select:
          translation_key: curve
          options:
          - power_curve
          - voltage_curve
    values:
      required: true
      selector:
        object: {}

get_grid_settings:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus

set_grid_setting:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    setting:
      required: true
      example: over_voltage1
      selector:
        text: {}
    value:
      required: true
      selector:
        number:
          mode: box
          step: any
    nominal_voltage:
      selector:
        number:
          min: 100
          max: 1000
          mode: box
          unit_of_measurement: V
    nominal_frequency:
      selector:
        number:
          min: 50
          max: 60
          mode: box
          step: 10
          unit_of_measurement: Hz

install_blueprints:
  fields:
    overwrite:
      default: false
      selector:
        boolean: {}

set_limit:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    source:
      required: true
      example: price
      selector:
        text: {}
    watts:
      selector:
        number:
          unit_of_measurement: W
          mode: box
    percent:
      selector:
        number:
          min: 0
          max: 100
          step: 0.1
          unit_of_measurement: '%'
          mode: box
    duration:
      selector:
        duration: {}
    kind:
      selector:
        select:
          options:
          - export
          - production
          translation_key: limit_kind
    keep_trying:
      default: false
      selector:
        boolean: {}

release_limit:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    source:
      required: true
      example: price
      selector:
        text: {}
    kind:
      selector:
        select:
          options:
          - export
          - production
          translation_key: limit_kind
    keep_trying:
      default: false
      selector:
        boolean: {}

set_baseline:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: inverter_modbus
    percent:
      required: true
      selector:
        number:
          min: 0
          max: 100
          step: 0.1
          unit_of_measurement: '%'
          mode: box
