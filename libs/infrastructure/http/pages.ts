import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { Liquid, type Template } from 'liquidjs';
import { packageFile } from '#config/package-files';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { Hosting } from './hosting.js';
import { setSecurityHeaders } from './security-headers.js';

export interface Notice {
  readonly title: string;
  readonly text: string;
  /** An error code, for whoever is asked to help. */
  readonly code?: string;
  /** Leads on, to a path under the issuer. */
  readonly link?: { readonly path: string; readonly text: string };
}

/** The name of a page, or one that {@link Pages.load} has read. */
export type Page = string | Template[];

/** Renders the templates. Every value is escaped unless a template asks otherwise. */
@Injectable()
export class Pages {
  /** Where templates are looked for, in order. */
  readonly folders: readonly string[];
  /** Served beside the files in `assets`. */
  readonly addedAssets = new Map<string, Buffer>();
  private readonly brand = {};
  private readonly liquid: Liquid;

  constructor(role: Role, hosting: Hosting) {
    const own = hosting.templatesDir ?? role.infrastructures.templatesDir;
    if (own !== undefined && !existsSync(own)) throw new StartupError(`the templates folder ${own} does not exist`);
    this.folders = [...(own === undefined ? [] : [resolve(own)]), packageFile('templates')];
    this.liquid = new Liquid({
      root: [...this.folders],
      extname: '.html',
      outputEscape: 'escape',
      strictFilters: true,
      jsTruthy: true,
      cache: true,
      globals: { site: role.displayName, base: role.basePath, brand: this.brand },
    });
  }

  /** Gives every page these values, as `brand`. */
  brandWith(values: object): void {
    Object.assign(this.brand, values);
  }

  /** Reads a template that a setting names, as a path or as `classpath:/templates/<name>`. */
  load(location: string): Page {
    const name = /^classpath:\/?(?:templates\/)?(.*)/.exec(location)?.[1];
    const folders = this.folders.length > 1 ? this.folders : ['templates', ...this.folders];
    const candidates =
      name === undefined ? [location.replace(/^file:/, '')] : folders.map((folder) => join(folder, name));
    const path = candidates.find((candidate) => existsSync(candidate)) ?? candidates[0] ?? location;
    const source = readTextFile(path);
    try {
      return this.liquid.parse(source);
    } catch (error) {
      throw new StartupError(
        `${path} is not a valid Liquid template: ${(error as Error).message.replace(/\n.*/s, '')}`,
      );
    }
  }

  async render(page: Page, data: object): Promise<string> {
    return (await (typeof page === 'string'
      ? this.liquid.renderFile(page, data)
      : this.liquid.render(page, data))) as string;
  }

  async send(response: Response, page: Page, data: object, status = 200): Promise<void> {
    const html = await this.render(page, { ...response.locals, ...data });
    setSecurityHeaders(response);
    response.status(status).type('html').send(html);
  }

  notice(response: Response, notice: Notice, status = 200): Promise<void> {
    return this.send(response, 'notice', notice, status);
  }
}
