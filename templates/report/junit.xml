<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="texkiln">
{%- for suite in suites %}
  <testsuite name="{{ suite.scene }}" tests="{{ 1 if suite.error else suite.cases | length }}" failures="{{ suite.failures }}" errors="{{ 1 if suite.error else 0 }}">
{%- if suite.error %}
    <testcase classname="{{ suite.scene }}" name="scene"><error message="{{ suite.error | lines | first }}">{{ suite.error }}</error></testcase>
{%- endif %}
{%- for case in suite.cases %}
    <testcase classname="{{ suite.scene }}" name="{{ case.name }}">
{%- if case.message %}<failure message="{{ case.message }}">{{ case.evidence.lines | default([]) | join("\n") }}</failure>{% endif -%}
{%- if case.upgrade %}<system-out>differs only through the upgrade: {{ case.upgrade }}</system-out>{% endif -%}
    </testcase>
{%- endfor %}
  </testsuite>
{%- endfor %}
</testsuites>
