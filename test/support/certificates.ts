import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Makes `<name>.key` and `<name>.pem` for loopback with openssl, signed by the certificate named `by` or by itself. */
export function certificate(directory: string, name: string, subject: string, by?: string) {
  const [keyFile, certFile] = [join(directory, `${name}.key`), join(directory, `${name}.pem`)];
  const signing = by ? ['-CA', `${by}.pem`, '-CAkey', `${by}.key`, '-addext', 'basicConstraints=CA:FALSE'] : [];
  const words = 'req -x509 -utf8 -nodes -newkey rsa:2048 -addext subjectAltName=IP:127.0.0.1'.split(' ');
  execFileSync('openssl', [...words, '-keyout', keyFile, '-out', certFile, '-subj', subject, ...signing], {
    cwd: directory,
    stdio: 'pipe',
  });
  return { keyFile, certFile, key: readFileSync(keyFile, 'utf8'), cert: readFileSync(certFile, 'utf8') };
}
