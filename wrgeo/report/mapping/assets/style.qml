{% macro options(values) %}
<Option type="Map">
{% for name, value in values.items() %}
<Option type="QString" name="{{ name }}" value="{{ value }}"/>
{% endfor %}
</Option>
{% endmacro %}
{% macro computed(property, expression) %}
<Option type="Map"><Option type="Map" name="properties"><Option type="Map" name="{{ property }}">
<Option type="bool" name="active" value="true"/>
<Option type="QString" name="expression" value="{{ expression }}"/>
<Option type="int" name="type" value="3"/>
</Option></Option><Option type="QString" name="type" value="collection"/></Option>
{% endmacro %}
{% set is_river = style.symbol == "line" %}
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology|Labeling|Fields" labelsEnabled="{{ 1 if style.names else 0 }}">
<renderer-v2 type="RuleRenderer" enableorderby="{{ 1 if style.size_mm else 0 }}">
<rules key="all">
{% for rule in style.rules %}
<rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" label="{{ rule.label }}" filter="{{ rule.test }}"/>
{% endfor %}
</rules>
<symbols>
{% for rule in style.rules %}
{% set look = rule.look %}
<symbol type="{{ style.symbol }}" name="{{ loop.index0 }}" alpha="1">
<layer class="Simple{{ style.symbol | capitalize }}" enabled="1">
{% if style.symbol == "fill" %}
{{ options({"color": rgb(look.colour, 0.75), "outline_color": rgb(palette.BORDER), "outline_width": 0.3}) }}
{% elif is_river %}
{{ options({"line_color": rgb(look.colour), "line_width": rule.size_mm, "capstyle": "round", "joinstyle": "round"}) }}
{% else %}
{{ options({
  "name": look.shape,
  "size": rule.size_mm,
  "color": rgb(look.colour, 0 if look.is_hollow else 0.9),
  "outline_color": rgb(look.colour if look.is_hollow else "#ffffff"),
  "outline_width": 0.3 if look.is_hollow else 0.1,
  "scale_method": "diameter",
}) }}
{% endif %}
{% if style.size_mm %}
<data_defined_properties>{{ computed("size", style.size_mm) }}</data_defined_properties>
{% endif %}
</layer>
</symbol>
{% endfor %}
</symbols>
{% if style.size_mm %}
<orderby><orderByClause asc="0">{{ style.size_mm }}</orderByClause></orderby>
{% endif %}
</renderer-v2>
{% if style.names %}
<labeling type="simple"><settings>
<text-style fieldName="{{ style.names }}" isExpression="1" allowHtml="0" fontFamily="Arial" fontSize="9" fontSizeUnit="Point" fontWeight="50" textOpacity="1"
  fontItalic="{{ 1 if is_river else 0 }}" textColor="{{ rgb({'line': palette.STREAM_NAME, 'fill': palette.LAND_NAME, 'marker': palette.INK}[style.symbol]) }}">
<text-buffer bufferDraw="1" bufferSize="0.7" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="0.85"/>
</text-style>
{# QGIS numbers its placements: 2 is along a line, 4 is level inside a polygon, and 0 is around a point. #}
<placement placement="{{ {'line': 2, 'fill': 4, 'marker': 0}[style.symbol] }}" placementFlags="14" dist="{{ 1 if is_river else 2.5 }}" distUnits="MM"
  repeatDistance="{{ 150 if is_river else 0 }}" repeatDistanceUnits="MM" overrunDistance="{{ 8 if is_river else 0 }}" overrunDistanceUnit="MM" priority="5"/>
<rendering drawLabels="1" mergeLines="1" obstacle="0"/>
{% if is_river %}
<dd_properties>{{ computed("Priority", '10 * ("%s" / 100) ^ 8' % size_column) }}</dd_properties>
{% endif %}
</settings></labeling>
{% endif %}
<aliases>
{% for column, alias in aliases.items() %}
<alias field="{{ column }}" name="{{ alias }}"/>
{% endfor %}
</aliases>
</qgis>
