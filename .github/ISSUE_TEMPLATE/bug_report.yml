name: Bug report
description: A wrong reading, a control or export limit that fails, or an inverter that cannot be added
labels: [bug]
body:
  - type: textarea
    id: problem
    attributes:
      label: What happened, and what did you expect?
      description: For a wrong reading, give what the inverter's own display showed at that moment. Name any repair that is shown.
    validations:
      required: true
  - type: textarea
    id: diagnostics
    attributes:
      label: Diagnostics download
      description: >-
        While the problem shows, open the inverter's device page, choose **Download diagnostics**
        and drop the file here. It holds the inverter's raw registers, with serial numbers and hosts
        removed. The simulator replays it, so the fault can be fixed without your hardware. If the
        inverter could not be added, say so and give the dialog's message instead. For a problem with
        the export limiter, add the download from its device page too.
    validations:
      required: true
  - type: input
    id: inverter
    attributes:
      label: Inverter make, model and firmware
    validations:
      required: true
  - type: input
    id: link
    attributes:
      label: Adapter or gateway, and what else is on the line
    validations:
      required: true
  - type: input
    id: site
    attributes:
      label: Grid meter, battery and other generators
      description: Only for a problem with the export limiter. Say how often the meter reports.
  - type: input
    id: versions
    attributes:
      label: Versions of Home Assistant and Inverter Modbus
    validations:
      required: true
  - type: textarea
    id: log
    attributes:
      label: Debug log
      description: >-
        On the integration's page choose **Enable debug logging**, repeat the problem, then turn it
        off. Unlike the diagnostics, the log can hold serial numbers and hosts.
      render: text
