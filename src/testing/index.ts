export { replaceDecorator } from './decorators';
export { runHandler } from './run-handler';
export { testApplication, type TestApplication, type TestOptions } from './test-application';
