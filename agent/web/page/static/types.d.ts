// The types that the page's modules share, and the part of plotly.js that they use.

type Nothing = false | "" | null | undefined;
/** What can be put into an element. */
type Child = Node | string | number | Nothing | Child[];
type Attributes = Record<string, string | number | boolean | null | undefined>;
/** The element that a selector such as "input.wide" makes. */
type ElementFor<Selector extends string> = Selector extends `${infer Tag}.${string}`
  ? ElementFor<Tag>
  : Selector extends keyof HTMLElementTagNameMap
    ? HTMLElementTagNameMap[Selector]
    : HTMLElement;

/** The parameters of the page's address, and those from which an address is made. */
type Query = Record<string, string>;
type LinkQuery = Record<string, string | number | null | undefined>;

interface View<Content = Untyped> {
  root: HTMLElement;
  fetch(): Promise<Answer<Content>>;
  render(content: Content, now: number): unknown;
  title(): string | Nothing;
  /** Show this other address too, if it can. */
  take?(query: Query): boolean;
  close?(): void;
  refreshMilliseconds?: number;
}

/** What an action is about. */
interface Subject extends StreamName {
  data?: Stream;
  reading?: Reading;
  lot?: string;
}

/** A stream, with how it is to be shown. */
interface ShownStream extends Stream {
  answerable: boolean;
  timed: boolean;
  byTime: boolean;
}

// biome-ignore lint/suspicious/noExplicitAny: for JSON as it is parsed, and for plotly's options
type Untyped = any;
type PlotOptions = Record<string, Untyped>;

interface PlotFigure {
  traces: Untyped[];
  layout: PlotOptions;
  /** A zoom is kept for as long as this stays the same. */
  view?: string;
  /** Gets the `customdata` of a clicked point. */
  pick?(reading: number): void;
  zoomed?(range: Untyped[] | undefined): void;
}

interface PlotElement extends HTMLElement {
  layout: PlotOptions;
  on(event: string, handle: (details: PlotOptions) => void): void;
}

declare var Plotly: {
  react(element: Element, traces: unknown[], layout: PlotOptions, config: PlotOptions): Promise<PlotElement>;
  purge(element: Element): void;
  Icons: PlotOptions;
};
