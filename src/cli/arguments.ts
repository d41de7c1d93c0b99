import { parseArgs } from 'node:util';
import { nearestName } from '../errors/nearest-name';
import { checkChoice, invalidOption } from '../errors/options';
import type { Filter } from '../inspect/filter';

const FORMATS = ['text', 'json', 'mermaid', 'html'] as const;

/** Which application to look at. */
export interface Target {
  readonly file: string;
  /** The export that holds the root class. */
  readonly root?: string;
  readonly profiles?: readonly string[];
}

export type Command =
  | { readonly name: 'help' }
  | { readonly name: 'version' }
  | { readonly name: 'hash-password' }
  | ({ readonly name: 'inspect-http'; readonly json: boolean; readonly url?: string } & Target)
  | ({ readonly name: 'check'; readonly strict: boolean } & Target)
  | ({ readonly name: 'check-http'; readonly strict: boolean } & Target)
  | ({ readonly name: 'inspect'; readonly format: (typeof FORMATS)[number]; readonly filter: Filter } & Target);

export const HELP = `Usage: pipeweave <command> [<file>] [options]

<file> exports the root class or calls bootstrap(), as TypeScript or compiled.
The application is not started.

Commands:
  inspect <file>     Show every chain
  check <file>       List every wiring problem, and the slips that the compiler allows
  hash-password      Make a stored password for a realm, from the terminal or a pipe

Options:
  --root <export>    The root class, when the file exports several
  --profile <name>   Switch on a profile, in place of the application's own (repeatable)
  --http             The HTTP server too: inspect shows its containers and valves, as text or json
  -h, --help         Show this text
  -v, --version      Show the version

Options of check:
  --strict           Exit with 1 for a warning too

Options of inspect:
  --service <name>   Only this service's chains: Name or Name.method (repeatable)
  --context <name>   Only this context's route (repeatable)
  --format <format>  text (default), json, mermaid or html
  --url <url>        Only the containers and valves that this URL or path passes

Exit code: 0 if all is well, 1 for wiring problems, 2 if the command could not run.
Set NO_COLOR to turn colours off.
`;

const OPTIONS = {
  root: { type: 'string' },
  profile: { type: 'string', multiple: true },
  service: { type: 'string', multiple: true },
  context: { type: 'string', multiple: true },
  format: { type: 'string' },
  http: { type: 'boolean' },
  strict: { type: 'boolean' },
  url: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

export function parseArguments(args: string[]): Command {
  const { tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    if (!Object.hasOwn(OPTIONS, token.name)) {
      const nearest = nearestName(token.name, Object.keys(OPTIONS));
      throw misuse(`There is no option ${token.rawName}.${nearest ? ` Did you mean --${nearest}?` : ''}`);
    }
    const takesValue = OPTIONS[token.name as keyof typeof OPTIONS].type === 'string';
    const hasValue = token.inlineValue || (token.value !== undefined && !token.value.startsWith('-'));
    if (takesValue !== hasValue) throw misuse(`${token.rawName} ${takesValue ? 'needs a' : 'takes no'} value.`);
  }
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help) return { name: 'help' };
  if (values.version) return { name: 'version' };

  const [name, file, ...extra] = positionals;
  if (name === 'hash-password') {
    if (args.length > 1) throw misuse('hash-password takes no arguments. Type the password when asked, or pipe it in.');
    return { name };
  }
  if (name !== 'inspect' && name !== 'check') {
    throw misuse(`${name ? `There is no command "${name}". ` : ''}Give a command: inspect, check or hash-password.`);
  }
  if (!file || extra.length > 0) throw misuse(`${name} takes one file, the one that exports the root class.`);
  const target = { file, root: values.root, profiles: values.profile };
  if (name === 'check') {
    const stray = ['service', 'context', 'format', 'url'].find((key) => key in values);
    if (stray) throw misuse(`--${stray} is an option of inspect, not of check.`);
    if (values.http && 'root' in values) throw misuse('--root does not go with --http.');
    return { name: values.http ? 'check-http' : name, ...target, strict: values.strict ?? false };
  }
  if (values.strict) throw misuse('--strict is an option of check, not of inspect.');
  if (values.http || values.url !== undefined) {
    const stray = ['service', 'context', 'root'].find((key) => key in values);
    if (stray) throw misuse(`--${stray} does not go with --http or --url.`);
    const json = checkChoice('With --http or --url, --format', values.format ?? 'text', ['text', 'json']) === 'json';
    return { name: 'inspect-http', ...target, json, url: values.url };
  }
  const format = checkChoice('--format', (values.format ?? 'text') as (typeof FORMATS)[number], FORMATS);
  return { name, ...target, format, filter: { services: values.service ?? [], contexts: values.context ?? [] } };
}

function misuse(message: string): Error {
  return invalidOption(`${message} See pipeweave --help.`);
}
