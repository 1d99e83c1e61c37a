blueprint:
  name: No export while the price is negative
  description: >-
    Limits export to zero while exporting costs money, so that the inverters supply only the house.
    It can also stop production while importing pays. Your other limits stay in place.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    price:
      name: Price
      description: What you are paid for exporting now.
      selector:
        entity:
          filter:
            domain: [sensor, input_number]
    export_limit:
      name: What to limit
      description: >-
        Choose the limiter's Export limit to stop export and go on supplying the house. Its
        Production limit stops all of its inverters instead, and an inverter's Power limit stops
        that inverter alone.
      selector:
        entity:
          filter:
            integration: inverter_modbus
            domain: number
            device_class: power
    normal_limit:
      name: Normal limit
      description: >-
        The limit while the price is not too low. Leave it at 1000000 for no limit.
      default: 1000000
      selector:
        number:
          min: 0
          max: 1000000
          unit_of_measurement: W
          mode: box
    threshold:
      name: Lowest price
      description: The limit is 0 W below this price, in the price sensor's unit.
      default: 0
      selector:
        number:
          step: any
          mode: box
    production_threshold:
      name: No production below
      description: >-
        Below this price importing pays, so production stops and the grid supplies the house.
        Leave it empty to go on producing.
      default: ""  # With null, the editor shows no field.
      selector:
        number:
          step: any
          mode: box
    import_price:
      name: Import price
      description: >-
        What you pay for importing now, to which "No production below" refers. Leave it empty to
        use Price.
      default: []
      selector:
        entity:
          filter:
            domain: [sensor, input_number]
    unknown_minutes:
      name: Longest time without a price
      description: >-
        While a price is unknown, its limit stays for this long. Then the normal limit returns.
      default: 60
      selector:
        number:
          min: 0
          max: 1440
          unit_of_measurement: min
          mode: box
    source:
      name: Name of this limit
      description: >-
        The limit is listed under this name. If another automation uses the same one, this
        automation's own name is added to it. The lowest of all limits holds.
      default: negative_price
      selector:
        text:

mode: restart
variables:
  price: !input price
  export_limit: !input export_limit
  normal_limit: !input normal_limit
  threshold: !input threshold
  production_threshold: !input production_threshold
  import_price: !input import_price
  unknown_minutes: !input unknown_minutes
  source: !input source

triggers:
  - id: price
    trigger: state
    entity_id: !input price
    to: ~
  - id: price
    trigger: state
    entity_id: !input import_price
    to: ~
  # The limiter or the inverter has been reloaded.
  - trigger: state
    entity_id: !input export_limit
    from: unavailable
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  # This automation has been switched on.
  - trigger: template
    value_template: "{{ this is not none and is_state(this.entity_id, 'on') }}"

conditions:
  # A price that goes from unavailable to unknown and back does not prolong its time.
  - >-
    {{ trigger.id | default(none) != 'price' or not this.attributes.current
       or [trigger.from_state, trigger.to_state] | select | map(attribute='state')
          | select('is_number') | list | count > 0 }}

actions:
  - wait_template: "{{ states[export_limit] is not none }}"
    timeout: 60
  - alias: Tell the owner if the number has got another entity id, or is disabled
    if: "{{ not wait.completed }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: A limit cannot be set or ended
          message: >-
            `{{ this.entity_id }}` cannot find `{{ export_limit }}`. Edit the automation, and choose
            the limiter or the inverter again.
  - alias: Wait until the limiter or the inverter is loaded
    wait_template: "{{ states[export_limit] is not none and not is_state(export_limit, 'unavailable') }}"
  - variables:
      # An inverter's number has no kind.
      kind: "{{ state_attr(export_limit, 'kind') or 'output' }}"
      most: "{{ state_attr(export_limit, 'max') if kind == 'output' else 1000000 }}"
      prices: "{{ [price, import_price or price] }}"
      changed_at: >-
        {{ [as_timestamp(states[prices[0]].last_changed | default(now())),
            as_timestamp(states[prices[1]].last_changed | default(now()))] }}
  - repeat:
      until: "{{ not wanted | selectattr('in_doubt') | list }}"
      sequence:
        - variables:
            wanted: >-
              {% set selling, buying = prices | map('states') | map('float', none) | list %}
              {% set long_ago = as_timestamp(now()) - 60 * unknown_minutes %}
              {% set main = dict(kind=kind, in_doubt=selling is none and changed_at[0] > long_ago,
                   watts=0 if selling is not none and selling < threshold
                         else normal_limit | int if normal_limit < most else none) %}
              {% set may_stop = production_threshold | is_number %}
              {% set stop = dict(kind='production',
                   in_doubt=may_stop and buying is none and changed_at[1] > long_ago,
                   watts=0 if may_stop and buying is not none and buying < production_threshold | float
                         else none) %}
              {{ [main, stop] if kind == 'export'
                 else [dict(kind=kind, in_doubt=main.in_doubt or stop.in_doubt,
                            watts=0 if stop.watts == 0 else main.watts)] }}
        # This step is the same in each blueprint that sets limits. It compares `wanted` with the limits
        # that stand, and makes the calls that are missing, again and again until none is. A limit of
        # `none` is no limit, and one that is `in_doubt` is not raised.
        - alias: Put the wanted limits in place
          repeat:
            until: "{{ not calls }}"
            sequence:
              - variables:
                  standing: >-
                    {% set ns = namespace(found=[]) %}
                    {% for sensor in integration_entities('inverter_modbus') | select('match', 'sensor') %}
                      {% set production = state_attr(sensor, 'production_sources') %}
                      {% for kind, limits in [('output' if production is none else 'export',
                                               state_attr(sensor, 'sources')), ('production', production)] %}
                        {% for name, limit in (limits or {}).items() %}
                          {% set ns.found = ns.found + [dict(device=device_id(sensor), kind=kind, name=name,
                                                             watts=limit.watts, by=limit.get('automation_id'))] %}
                        {% endfor %}
                      {% endfor %}
                    {% endfor %}
                    {{ ns.found }}
                  calls: >-
                    {% set me = this.attributes.id | default(this.entity_id) %}
                    {% set device = device_id(export_limit) %}
                    {% set here = standing | selectattr('device', 'eq', device) | list %}
                    {# Where another automation has the name, even a deleted one, this one adds its own. #}
                    {% set plain = (source | string).split() | join(' ') | lower %}
                    {% set longer = plain[:31] | trim ~ ' ' ~ this.entity_id.split('.')[1][-32:] %}
                    {% set is_taken = here | selectattr('name', 'eq', plain)
                                           | rejectattr('by', 'in', [me, none]) | list %}
                    {% set name = longer if is_taken or longer in here | map(attribute='name') else plain %}
                    {# A limit from an earlier release has no automation, and is known by its name. #}
                    {% set mine = standing | selectattr('by', 'eq', me) | list
                                  + here | selectattr('name', 'eq', name) | rejectattr('by') | list %}
                    {# With the device's Limit source disabled, nothing is known of what stands. #}
                    {% set is_blind = not device_entities(device) | map('state_attr', 'sources')
                                          | select('mapping') | list %}
                    {% set ns = namespace(sets=[], releases=[]) %}
                    {% for want in wanted %}
                      {% set old = mine | select('in', here) | selectattr('kind', 'eq', want.kind) | list %}
                      {% set watts = ([want.watts] + (old if want.in_doubt else []) | map(attribute='watts') | list)
                                     | select('number') | min | default(none) %}
                      {% set call = dict(device=device, kind=want.kind, name=name, watts=watts) %}
                      {% if watts is none %}
                        {% set ns.releases = ns.releases + old %}
                        {% set ns.sets = ns.sets + ([call] if is_blind and not want.in_doubt else []) %}
                      {% else %}
                        {% set ns.releases = ns.releases + old | rejectattr('name', 'eq', name) | list %}
                        {% if dict(call, by=me) not in old and (repeat.first or dict(call, by=none) not in old) %}
                          {% set ns.sets = ns.sets + [call] %}
                        {% endif %}
                      {% endif %}
                    {% endfor %}
                    {# What an edit has left on another device, or of another kind. #}
                    {% for limit in mine if not wanted | selectattr('in_doubt') | list
                         and (limit not in here or limit.kind not in wanted | map(attribute='kind')) %}
                      {% set ns.releases = ns.releases + [limit] %}
                    {% endfor %}
                    {# A limit is released only once its successor stands. #}
                    {{ ns.sets or ns.releases | map('combine', {'watts': none}) | list }}
              - repeat:
                  for_each: "{{ calls }}"
                  sequence:
                    - action: "inverter_modbus.{{ 'release' if repeat.item.watts is none else 'set' }}_limit"
                      continue_on_error: true
                      data: >-
                        {% set call = repeat.item %}
                        {{ dict(device_id=call.device, source=call.name, keep_trying=true)
                           | combine({} if call.kind == 'output' else {'kind': call.kind},
                                     {} if call.watts is none else {'watts': call.watts}) }}
              - delay: "{{ 0 if not calls else 1 if repeat.index < 4 else 30 }}"
        - delay: "{{ 30 if wanted | selectattr('in_doubt') | list else 0 }}"
