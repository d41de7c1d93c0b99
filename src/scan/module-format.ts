import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Tells ES modules from CommonJS as Node does: by extension, then by the nearest package.json. */
export class ModuleFormats {
  private readonly folders = new Map<string, boolean>();

  isEsm(file: string): boolean {
    if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
    return this.isEsmFolder(dirname(file));
  }

  private isEsmFolder(folder: string): boolean {
    let esm = this.folders.get(folder);
    if (esm === undefined) {
      const manifest = join(folder, 'package.json');
      esm = existsSync(manifest)
        ? JSON.parse(readFileSync(manifest, 'utf8').trim()).type === 'module'
        : dirname(folder) !== folder && this.isEsmFolder(dirname(folder));
      this.folders.set(folder, esm);
    }
    return esm;
  }
}
