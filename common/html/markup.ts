// Markup, and the only place where text is escaped for it.

/** A class, so that nothing that was parsed from JSON can pass for it. */
export class Html {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

export type HtmlContent = Html | string | number | false | null | undefined | readonly HtmlContent[];

const ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

function textOf(content: HtmlContent): string {
  if (content instanceof Html) return content.text;
  if (Array.isArray(content)) return content.map(textOf).join('');
  if (content === false || content === null || content === undefined) return '';
  return String(content).replace(/[&<>"']/g, (character) => ESCAPES[character] as string);
}

/** Other markup is spliced in, and any other value stays text: between tags, or in an attribute's double quotes. */
export function html(strings: TemplateStringsArray, ...parts: readonly HtmlContent[]): Html {
  const pieces = strings.map((piece, index) => piece.replace(/\n\s*/g, ' ') + textOf(parts[index]));
  return new Html(pieces.join(''));
}

/** A share of a length, for a style. */
export function cssPercent(part: number, whole: number): string {
  return `${(100 * Math.min(Math.max(part / whole || 0, 0), 1)).toFixed(2)}%`;
}
