import { join } from 'node:path';
import { node, root } from '../support/project';

/** Runs the built command. */
export const pipeweave = (args: string[], cwd = root, env = {}) =>
  node([join(root, 'dist/cli/main.js'), ...args], cwd, { NO_COLOR: '', FORCE_COLOR: '0', ...env });
