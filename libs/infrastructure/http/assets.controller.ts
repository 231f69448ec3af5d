import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { Controller, Get, NotFoundException, Param, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Access } from './access.js';
import { Pages } from './pages.js';

/** Serves the `assets` folder beside the templates, under a path that a host app is unlikely to want. */
@Controller('oaa-assets')
export class AssetsController {
  private readonly files = new Map<string, Buffer>();

  constructor(private readonly pages: Pages) {
    for (const folder of pages.folders
      .map((templates) => join(templates, 'assets'))
      .filter((path) => existsSync(path))
      .reverse()) {
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        if (entry.isFile()) this.files.set(entry.name, readFileSync(join(folder, entry.name)));
      }
    }
  }

  @Get(':name')
  @Access('anyone')
  send(@Param('name') name: string, @Res() response: Response): void {
    const content = this.pages.addedAssets.get(name) ?? this.files.get(name);
    if (!content) throw new NotFoundException('there is no such file');
    response.type(extname(name)).set('Cache-Control', 'public, max-age=300').send(content);
  }
}
