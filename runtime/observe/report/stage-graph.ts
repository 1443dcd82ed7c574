// The stages, and which reads which.
import { type Edge, Graph, layout } from '@dagrejs/dagre';
import { type Html, html } from '../../../common/html/markup.ts';
import { colour } from '../../../common/html/styles.ts';
import { clipped, counted, shownSeconds } from '../../../common/words.ts';
import type { StageSummary } from '../stage-summaries.ts';

const WIDTH = 158;
const HEIGHT = 46;
const MARGIN = 4;
/** A graph that would be wider runs downwards. */
const WIDEST = 1400;
const LONGEST_NAME = 24;
/** A narrower page scrolls, since the text would be too small to read. */
const SMALLEST_SCALE = 0.72;

interface Place {
  readonly x: number;
  readonly y: number;
}

const at = ({ x, y }: Place): string => `${Math.round(x)} ${Math.round(y)}`;

/** Through the first and the last, and bent towards those between. */
function curve([first, ...rest]: readonly Place[]): string {
  const bends = rest.slice(0, -1).map((point, index) => {
    const next = rest[index + 1] as Place;
    return `Q${at(point)} ${at(index === rest.length - 2 ? next : { x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 })}`;
  });
  return `M${at(first as Place)}${bends.join('')}`;
}

/** What sets a stage apart: the table that it gives, or else its last real step. */
function captionOf({ table, purpose, steps }: StageSummary): string {
  const step = steps.findLast((one) => !/^(select|filter|read stage \d+)$/.test(one))?.replace(/ (with|of) .*/, '');
  return clipped(table ?? step ?? purpose, LONGEST_NAME);
}

function boxOf(stage: StageSummary, { x, y }: Place): Html {
  const { stage: id, tasks, tasksDone, seconds, isDone, purpose, steps } = stage;
  const state = isDone ? shownSeconds(seconds) : `${tasksDone} of ${tasks}`;
  return html`<a href="#stage-${id}"><g transform="translate(${at({ x: x - WIDTH / 2, y: y - HEIGHT / 2 })})" class="${colour(id)}">
    <title>${`Stage ${id}, ${counted(tasks, 'task')}: ${clipped(steps.join(' → '), 400)}\nto ${purpose}`}</title>
    <rect class="box" width="${WIDTH}" height="${HEIGHT}" rx="7"${!isDone && html` stroke-dasharray="4 3"`}/>
    <rect class="mark" x="9" y="10" width="10" height="10" rx="3"/><text x="25" y="19" font-weight="600">Stage ${id}</text>
    <text x="${WIDTH - 9}" y="19" text-anchor="end">${state}</text><text class="soft" x="9" y="36">${captionOf(stage)}</text></g></a>`;
}

function arranged(stages: readonly StageSummary[], rankdir: 'LR' | 'TB'): Graph {
  const graph = new Graph().setGraph({
    rankdir,
    nodesep: 14,
    ranksep: rankdir === 'LR' ? 30 : 20,
    edgesep: 8,
    marginx: MARGIN,
    marginy: MARGIN,
  });
  for (const { stage } of stages) graph.setNode(String(stage), { width: WIDTH, height: HEIGHT });
  for (const { stage, parents } of stages)
    for (const parent of parents) if (graph.hasNode(String(parent))) graph.setEdge(String(parent), String(stage), {});
  layout(graph);
  return graph;
}

export function stageGraph(stages: readonly StageSummary[]): Html {
  const across = arranged(stages, 'LR');
  const graph = (across.graph().width ?? 0) > WIDEST ? arranged(stages, 'TB') : across;
  const width = Math.ceil(graph.graph().width ?? 0);
  const height = Math.ceil(graph.graph().height ?? 0);
  const edges = graph
    .edges()
    .map((edge: Edge) => html`<path d="${curve(graph.edge(edge).points)}" marker-end="url(#arrow)"/>`);
  const style = `width: 100%; max-width: ${width}px; min-width: ${Math.round(SMALLEST_SCALE * width)}px`;
  return html`<div class="scroll" id="graph"><svg class="graph" viewBox="0 0 ${width} ${height}" style="${style}" aria-label="The stage graph">
    <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>
    ${edges}${stages.map((stage) => boxOf(stage, graph.node(String(stage.stage))))}</svg></div>`;
}
