import { nameOf, type Path } from './shape.js';
import { StartupError } from './startup-error.js';

/** Each costs a search for advice, and nobody reads on past these. */
const MAX_PROBLEMS = 500;

/** A file, with a line if it has lines, or a variable, or the command line. */
export interface Origin {
  readonly source: string;
  readonly line?: number;
}

interface Finding extends Origin {
  readonly text: string;
}

/** Collects what is wrong with a configuration, so that all of it can be told at once. No text may quote a value. */
export class Findings {
  private readonly origins = new Map<string, Origin>();
  private readonly faulty = new Set<string>();
  private readonly found = { problems: [] as Finding[], warnings: [] as Finding[] };

  private startRefused = false;

  constructor(
    private readonly source: string,
    /** Whether roles are about to run, or the configuration is only being checked. */
    private readonly starting: boolean,
  ) {}

  get problems(): string[] {
    return linesOf(this.found.problems);
  }

  get warnings(): string[] {
    return linesOf(this.found.warnings);
  }

  /** Whether something was found that stops a start, even if it is only a warning now. */
  get stopsStart(): boolean {
    return this.startRefused || this.found.problems.length > 0;
  }

  place(path: Path, origin: Origin): void {
    this.origins.set(nameOf(path), origin);
  }

  isPlaced(path: Path): boolean {
    return this.origins.has(nameOf(path));
  }

  /** Whether a problem was found at or under a path. What stood there may have been left out since. */
  isFaulty(path: Path): boolean {
    const name = nameOf(path);
    return [...this.faulty].some((each) => each === name || each.startsWith(`${name}.`) || each.startsWith(`${name}[`));
  }

  /** A setting's first problem hides those that follow from it, such as its being missing afterwards. */
  problem(path: Path, message: string, origin?: Origin): void {
    if (!origin && this.faulty.has(nameOf(path))) return;
    if (this.found.problems.length >= MAX_PROBLEMS)
      throw new StartupError(`${this.source} has over ${MAX_PROBLEMS} problems; oaa config check lists the first`);
    this.faulty.add(nameOf(path));
    this.found.problems.push(this.finding(path, message, origin));
  }

  /** For a setting that is at odds with others, as it can be with several. */
  conflict(path: Path, message: string): void {
    this.problem(path, message, this.originOf(path));
  }

  /** Told once for a section, however many properties are in it. */
  unknown(path: Path, message: string, origin: Origin): void {
    const id = `${origin.source}:${origin.line ?? 0}:${nameOf(path)}`;
    if (!this.faulty.has(id)) this.problem(path, message, origin);
    this.faulty.add(id);
  }

  warning(path: Path, message: string, origin?: Origin): void {
    this.found.warnings.push(this.finding(path, message, origin));
  }

  /** For what stops a start, but is fine in a file that is only a part of a deployment. */
  problemAtStart(path: Path, message: string): void {
    this.startRefused = true;
    this.found[this.starting ? 'problems' : 'warnings'].push(this.finding(path, message));
  }

  private finding(path: Path, message: string, origin = this.originOf(path)): Finding {
    return { ...origin, text: path.length > 0 ? `${nameOf(path)}: ${message}` : message };
  }

  private originOf(path: Path): Origin {
    if (path.length === 0) return { source: this.source };
    return this.origins.get(nameOf(path)) ?? this.originOf(path.slice(0, -1));
  }
}

function linesOf(findings: readonly Finding[]): string[] {
  const lines = findings
    .toSorted((a, b) => a.source.localeCompare(b.source) || (a.line ?? 0) - (b.line ?? 0))
    .map(({ source, line, text }) => `${source}${line === undefined ? '' : `:${line}`}: ${text}`);
  return [...new Set(lines)];
}
