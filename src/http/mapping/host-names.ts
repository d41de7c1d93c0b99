import { invalidOption } from '../../errors/options';

/** The names and aliases of every host, in lower case. */
export class HostNames<T> {
  private readonly hosts = new Map<string, T>();

  check(names: readonly string[]): void {
    for (const name of names) {
      if (!/^((\*\.)?[\w-]+(\.[\w-]+)*|\[[\da-f:.]+\])$/.test(name)) {
        throw invalidOption(
          `'${name}' cannot name a host. Write 'shop.test' or '*.shop.test', in ASCII and with no port.`,
        );
      }
      if (this.hosts.has(name)) throw invalidOption(`A host is named ${name} already. Give each name to one host.`);
    }
  }

  add(names: readonly string[], host: T): void {
    this.check(names);
    for (const name of names) this.hosts.set(name, host);
  }

  remove(names: readonly string[]): void {
    for (const name of names) this.hosts.delete(name);
  }

  /** `authority` is a Host header, with or without a port. */
  find(authority: string): T | undefined {
    const name = authority.toLowerCase().replace(/\.?(:\d*)?$/, '');
    const dot = name.indexOf('.');
    return this.hosts.get(name) ?? (dot > 0 ? this.hosts.get(`*${name.slice(dot)}`) : undefined);
  }
}
