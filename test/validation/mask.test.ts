import { IsEmail, IsIn, IsInt, MaxLength, Min, registerDecorator } from 'class-validator';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { check, checkAsync, messagesOf } from './support';

const said = (schema, value) => messagesOf(check(schema, value));
const saying = (message, path = []) => ({
  '~standard': { vendor: 'test', validate: (value) => ({ issues: [{ message: message(value), path }] }) },
});
function ruled(validator, options = {}) {
  class Form {}
  registerDecorator({ target: Form, propertyName: 'word', name: 'rule', validator, options });
  return Form;
}
const never = () => false;

describe('the value is hidden', () => {
  it("in the $value of a constraint's default message", () => {
    const Form = ruled({ validate: never, defaultMessage: () => '$value is no $property' });
    expect(said(Form, { word: 123 })).toEqual(['*** is no word']);
  });

  it('in a message that is computed from the real value', () => {
    class Form {
      @MaxLength(1, { message: ({ value }) => `${value} has ${value.length} letters` }) pin: string;
      @IsInt({ each: true, message: ({ value }) => `not numbers: ${value.join(' ')}` }) codes: unknown[];
      @IsInt({ message: ({ object }) => `got ${object.key}!` }) key: string;
    }
    expect(said(Form, { pin: 'et', codes: ['x', 'hush'], key: 'a$property' })).toEqual([
      '*** has 2 letters',
      'not numbers: *** ***',
      'got ***!',
    ]);
  });

  it.each([(answer) => answer, (answer) => Promise.resolve(answer)])(
    'when the constraint remembers it (%#)',
    async (wrap) => {
      let last;
      const validate = (value) => {
        last = value;
        return wrap(false);
      };
      const Form = ruled({ validate, defaultMessage: () => `${last} is taken` });
      expect(messagesOf(await checkAsync(Form, { word: 'hush' }))).toEqual(['*** is taken']);
    },
  );

  it.each([
    ['abc', (value) => `got '${value}'`, "got '***'"],
    ['hush\n"hush"', JSON.stringify, '"***"'],
    ['пароль', (value) => `got ${value}`, 'got ***'],
    ['hush', (value) => `id${value}s`, 'id***s'],
    [12345n, String, '***'],
    [[1, 2, 3, 9], (value) => `got ${value.join(', ')}`, 'got ***, ***, ***, ***'],
    [{ user: { keys: ['hush', 'hush-more'] } }, JSON.stringify, '{"user":{"keys":["***","***"]}}'],
    [undefined, () => 'must not be ""', 'must not be ""'],
  ])('however a schema writes it (%#)', (value, message, expected) => {
    expect(said(saying(message), value)).toEqual([expected]);
  });

  it('in a Map, and in data that holds itself', () => {
    const data = new Map<string, unknown>([['key', 'hush']]);
    const schema = saying((map) => `got ${map.get('key')}`, ['key']);
    expect(said(schema, data)).toEqual(['got ***']);
    expect(said(schema, data.set('self', data))).toEqual(['got ***']);
  });

  it('when no other value breaks the rule', () => {
    const name = z.string().refine((text) => text !== 'admin', { error: ({ input }) => `${input} is reserved` });
    expect(said(name, 'admin')).toEqual(['*** is reserved']);
  });

  it('by an async schema, which is asked only once', async () => {
    let calls = 0;
    const validate = async (value) => {
      calls++;
      return { issues: [{ message: `"${value}" is no email, nor is ${value}` }] };
    };
    const outcome = await checkAsync({ '~standard': { vendor: 'test', validate } }, 'mail');
    expect([messagesOf(outcome), calls]).toEqual([['"***" is no email, nor is ***'], 1]);
  });

  it('with the whole message, where that lists a great many values', () => {
    const words = Array.from({ length: 5000 }, (_, index) => `word${index}`);
    expect(said(saying(String), words)).toEqual(['***']);
  });
});

describe('the wording stays whole', () => {
  it.each(['mail', 'email', 'must', 'an', 'must be an email', '$property'])('for the value %s', (email) => {
    class Contact {
      @IsEmail() email: string;
    }
    expect(said(Contact, { email })).toEqual(['email must be an email']);
  });

  it('for a value that is part of a constraint', () => {
    class Form {
      @IsIn(['administrator', 'guest']) role: string;
      @Min(10000) cents: number;
    }
    expect(said(Form, { role: 'admin', cents: 1000 })).toEqual([
      'role must be one of the following values: administrator, guest',
      'cents must not be less than 10000',
    ]);
  });

  it.each([(answer) => answer, (answer) => Promise.resolve(answer)])(
    'of a rule that runs only once (%#)',
    async (wrap) => {
      const seen: unknown[] = [];
      const validate = (value) => wrap(seen.push(value) < 0);
      const Form = ruled({ validate, defaultMessage: () => 'this password is too common' });
      const messages = messagesOf(await checkAsync(Form, { word: 'password' }));
      expect([messages, seen]).toEqual([['this password is too common'], ['password']]);
    },
  );

  it('beside the value itself', () => {
    const Form = ruled({ validate: never }, { message: ({ value }) => `an email is needed, not ${value}` });
    expect(said(Form, { word: 'email' })).toEqual(['an email is needed, not ***']);
  });

  it.each([
    [z.email(), 'email'],
    [z.email(), 'Invalid'],
    [z.number(), 'string'],
    [z.number().gt(1000), 1000],
    [z.number().lt(1000), 1000],
    [z.enum(['administrator', 'guest']), 'admin'],
  ])("in zod's messages (%#)", (schema, value) => {
    expect(said(z.object({ field: schema }), { field: value })).toEqual([
      schema.safeParse(value).error!.issues[0].message,
    ]);
  });
});
