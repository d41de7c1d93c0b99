import { Unreadable } from './stored-password';

interface LookAlike {
  readonly form: RegExp;
  readonly what: string;
  readonly fix?: string;
  /** Generated passwords have this form too. */
  readonly mayBePlain?: boolean;
}

const REPLACE = 'Store one from "pipeweave hash-password".';
const NAME_FORMAT = "Name its format in passwordFormats, such as ['SHA-256'].";

const LOOK_ALIKES: readonly LookAlike[] = [
  {
    form: /\$\{[^{}]+\}|\{\{[^{}]+\}\}|^(#\{.+\}|\$\(.+\)|<[\w .-]+>|<%.+%>|%[A-Z_]\w+%|%env\(.+\)%|undefined|@[a-z_][\w.-]+@|__[A-Z\d_]+__|\$(env:\w+|[A-Z]{2,}|\w*_\w*|\w*PASSW\w*|\w*SECRET))$/,
    what: 'a placeholder that was not filled in',
    fix: 'Fill it in.',
  },
  {
    form: /^([!*]+|\*(LK|NP|LOCKED)\*.*|![A-Za-z\d]{40})$/,
    what: 'the mark of a locked account',
    fix: 'To keep the user out, remove the password.',
  },
  { form: /^(OBF:\w{4,}|ENC\(.+\)|VAULT::.+)$/, what: 'an encrypted or obfuscated password' },
  {
    form: /^(\$[\w-]{1,20}[$,].*\$|\$[a-z\d-]{1,14}\$|\{[\w@.-]{2,40}\}|(MD5|CRYPT):.{13})/i,
    what: 'a hash of another kind, or a damaged one',
  },
  { form: /^[\da-f]+\$\d+\$[\da-f]+$/i, what: "Tomcat's salt$iterations$hash", fix: NAME_FORMAT },
  // Django, Werkzeug, PostgreSQL and others: a name, settings, a salt and a hash.
  {
    form: /^[a-z][\w:-]*\$.*\$.{13,}$|^(pbkdf2|scrypt|argon2|bcrypt|sha\d+|md5)[\w-]*[$:].{16}/i,
    what: 'a hash of another kind, or a damaged one',
  },
  { form: /^[\da-f]{32,}$/i, what: 'a hex digest', fix: NAME_FORMAT, mayBePlain: true },
  { form: /[\da-f]{32}/i, what: 'a hex digest with a label or a salt', mayBePlain: true },
  {
    form: /(^|[$:])([A-Za-z\d+/]{22,}==?|[A-Za-z\d+/]{60,})($|[$:])/,
    what: 'a digest in base64',
    mayBePlain: true,
  },
  // Without padding, or in the alphabet for URLs: SHA-256 and SHA-512, and MD5 and SHA-1 where padding marks them.
  {
    form: /^(?=.*[A-Z])(?=.*[a-z])([\w+/-]{42}[048AEIMQUYcgkosw]=?|[\w-]{85}[AQgw](==)?|[\w-]{22}==|[\w-]{27}=)$/,
    what: 'a digest in base64',
    mayBePlain: true,
  },
  // The last letter holds only four bits. Words and a number are let through, which one hash in thousands resembles.
  {
    form: /^(?!([A-Z]?[a-z]{3,})+\d*$)([./A-Za-z\d]{12}|_[./A-Za-z\d]{18})[.26AEIMQUYcgkosw]$/,
    what: 'DES crypt',
    mayBePlain: true,
  },
];

/**
 * Says why a value that no reader took must not be the password itself, or whoever saw it could sign in with it.
 * `onlyPlain` is the user's word that the realm holds no hashes without a label.
 */
export function suspectHash(text: string, onlyPlain: boolean): Unreadable | undefined {
  const trimmed = text.trim();
  const unlocked = trimmed.replace(/^[!*]+/, '');
  const find = (value: string): LookAlike | undefined =>
    LOOK_ALIKES.find(({ form, mayBePlain }) => !(mayBePlain && onlyPlain) && form.test(value));
  if (trimmed.startsWith('!') && find(unlocked)) {
    return new Unreadable('It looks like a hash that is locked with "!". To keep the user out, remove the password.');
  }
  const found = find(trimmed) ?? find(unlocked);
  if (!found) return undefined;
  const { what, fix = REPLACE } = found;
  return new Unreadable(`It looks like ${what}. ${fix} If it is the password itself, write {noop} before it.`);
}
