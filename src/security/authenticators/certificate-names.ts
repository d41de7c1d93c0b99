import type { X509Certificate } from 'node:crypto';

/** Where Java's name for an attribute is not OpenSSL's in capitals. */
const JAVA_NAMES: Readonly<Record<string, string>> = {
  SN: 'SURNAME',
  GN: 'GIVENNAME',
  title: 'T',
  dnQualifier: 'DNQ',
  generationQualifier: 'GENERATION',
  description: 'OID.2.5.4.13',
  businessCategory: 'OID.2.5.4.15',
  postalCode: 'OID.2.5.4.17',
  name: 'OID.2.5.4.41',
  pseudonym: 'OID.2.5.4.65',
  organizationIdentifier: 'OID.2.5.4.97',
  unstructuredName: 'OID.1.2.840.113549.1.9.2',
};

/** A certificate's subject as RFC 4514 writes it, and then as Java does, which is how Tomcat's files have it. */
export function subjectNames({ subject = '' }: X509Certificate): string[] {
  const parts = subject.split('\n').reverse();
  const java = parts.map((part) => part.split(' + ').map(javaPair).join(' + '));
  return [...new Set([parts.join(','), java.join(', ')])];
}

/** OpenSSL puts a backslash before a special character, where Java puts the whole value in quotes. */
function javaPair(pair: string): string {
  const [, name, written] = /^([^=]*)=?(.*)$/s.exec(pair)!;
  const value = written.replace(/\\([\dA-F]{2}|.)/gs, (_all, escaped: string) =>
    escaped.length === 2 ? String.fromCharCode(parseInt(escaped, 16)) : escaped,
  );
  const quoted = /[,+=\n<>#;\\"]|^ | $| {2}/.test(value) ? `"${value.replace(/["\\]/g, '\\$&')}"` : value;
  const keyword = JAVA_NAMES[name] ?? (/^\d/.test(name) ? `OID.${name}` : name.toUpperCase());
  return `${keyword}=${quoted}`;
}
