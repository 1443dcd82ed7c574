// Turns a plain description of a dashboard into Grafana's JSON.
import * as bargauge from '@grafana/grafana-foundation-sdk/bargauge';
import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import * as prometheus from '@grafana/grafana-foundation-sdk/prometheus';
import * as stat from '@grafana/grafana-foundation-sdk/stat';
import * as timeseries from '@grafana/grafana-foundation-sdk/timeseries';
import { checkedQuery } from '../promql.ts';

export interface Panel {
  /** `figure` is one number and `bars` one for each series, both at the end of the range. `stack` adds its lines up. */
  readonly kind: 'figure' | 'bars' | 'lines' | 'stack';
  readonly title: string;
  readonly shows: string;
  readonly bad: string;
  readonly change: string;
  /** By the legend of each. */
  readonly queries: Readonly<Record<string, string>>;
  readonly unit: 'short' | 's' | 'bytes' | 'Bps' | 'percentunit' | 'ops' | 'rowsps';
  /** From here on, it is bad. */
  readonly limit?: number;
  /** Of 24. */
  readonly width?: number;
  /** Each series leads to its job's tuning dashboard. */
  readonly leadsToJob?: boolean;
}

export interface Board {
  readonly uid: string;
  readonly title: string;
  readonly description: string;
  /** By its label: each variable's title, and the series whose values it offers. */
  readonly variables: Readonly<Record<string, readonly [title: string, series: string]>>;
  readonly rows: Readonly<Record<string, readonly Panel[]>>;
}

const variable = (name: string): string => `\${${name}}`;
const SOURCE = { type: 'prometheus', uid: variable('datasource') };
const TO_JOB = `/d/quern-tuning?var-namespace=${variable('__field.labels.namespace')}&var-analysis_job=${variable('__field.labels.analysis_job')}&${variable('datasource:queryparam')}&${variable('__url_time_range')}`;

const lastValue = () => new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']);

function builderOf({ kind, limit }: Panel) {
  const byLimit = new dashboard.FieldColorBuilder().mode(dashboard.FieldColorModeId.Thresholds);
  if (kind === 'figure')
    return new stat.PanelBuilder()
      .height(4)
      .span(4)
      .reduceOptions(lastValue())
      .graphMode(common.BigValueGraphMode.None)
      .colorScheme(byLimit);
  if (kind === 'bars') {
    return new bargauge.PanelBuilder()
      .height(8)
      .span(8)
      .min(0)
      .reduceOptions(lastValue())
      .colorScheme(byLimit)
      .noValue('None')
      .orientation(common.VizOrientation.Horizontal)
      .displayMode(common.BarGaugeDisplayMode.Basic);
  }
  const stacking = kind === 'stack' ? common.StackingMode.Normal : common.StackingMode.None;
  const marks = limit === undefined ? common.GraphThresholdsStyleMode.Off : common.GraphThresholdsStyleMode.Dashed;
  return new timeseries.PanelBuilder()
    .height(8)
    .span(8)
    .min(0)
    .fillOpacity(kind === 'stack' ? 60 : 8)
    .stacking(new common.StackingConfigBuilder().mode(stacking))
    .thresholdsStyle(new common.GraphThresholdsStyleConfigBuilder().mode(marks))
    .tooltip(new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi))
    .legend(
      new common.VizLegendOptionsBuilder()
        .showLegend(true)
        .displayMode(common.LegendDisplayMode.List)
        .placement(common.LegendPlacement.Bottom),
    );
}

/** The SDK gives neither a panel its id nor a query its `refId`, and Grafana needs both. */
function panelOf(panel: Panel, id: number) {
  const { kind, title, shows, bad, change, queries, unit, limit, width, leadsToJob } = panel;
  const steps = [{ value: null, color: 'blue' }, ...(limit === undefined ? [] : [{ value: limit, color: 'red' }])];
  const builder = builderOf(panel)
    .id(id)
    .title(title)
    .datasource(SOURCE)
    .unit(unit)
    .description(`${shows}\n\n**Bad:** ${bad}\n\n**Change:** ${change}`)
    .thresholds(new dashboard.ThresholdsConfigBuilder().mode(dashboard.ThresholdsMode.Absolute).steps(steps));
  for (const [index, [legend, query]] of Object.entries(queries).entries()) {
    const target = new prometheus.DataqueryBuilder()
      .refId(String.fromCharCode(65 + index))
      .expr(checkedQuery(query))
      .legendFormat(legend);
    builder.withTarget(kind === 'figure' || kind === 'bars' ? target.instant() : target.range());
  }
  // Grafana would leave a single bar unnamed.
  if (kind === 'bars')
    builder.displayName(
      Object.keys(queries)
        .join()
        .replace(/\{\{(\w+)\}\}/g, (_, label) => variable(`__field.labels.${label}`)),
    );
  if (leadsToJob) builder.dataLinks([new dashboard.DashboardLinkBuilder('Tune this job').url(TO_JOB)]);
  return width ? builder.span(width) : builder;
}

export function dashboardJson({ uid, title, description, variables, rows }: Board): string {
  const others = new dashboard.DashboardLinkBuilder('Quern')
    .type(dashboard.DashboardLinkType.Dashboards)
    .tags(['quern'])
    .keepTime(true);
  const builder = new dashboard.DashboardBuilder(title)
    .uid(uid)
    .description(description)
    .tags(['quern'])
    .link(others)
    .time({ from: 'now-6h', to: 'now' })
    .refresh('30s')
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .withVariable(new dashboard.DatasourceVariableBuilder('datasource').label('Prometheus').type('prometheus'));
  for (const [label, [name, series]] of Object.entries(variables)) {
    builder.withVariable(
      new dashboard.QueryVariableBuilder(label)
        .label(name)
        .datasource(SOURCE)
        .query(`label_values(${checkedQuery(series)}, ${label})`)
        .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
        .sort(dashboard.VariableSort.AlphabeticalAsc)
        .multi(true)
        .includeAll(true)
        .allValue('.*')
        .current({ selected: true, text: 'All', value: '$__all' }),
    );
  }
  let id = 0;
  for (const [name, panels] of Object.entries(rows)) {
    builder.withRow(new dashboard.RowBuilder(name).id(++id));
    for (const panel of panels) builder.withPanel(panelOf(panel, ++id));
  }
  return `${JSON.stringify(builder.build(), null, 2)}\n`;
}
