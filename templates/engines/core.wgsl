{{ material.function }}
{%- include "templates/engines/shade.wgsl" %}
