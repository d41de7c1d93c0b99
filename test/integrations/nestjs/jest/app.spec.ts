import { Module } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { ClsModule } from 'nestjs-cls';
import { PipeweaveModule } from 'pipeweave/nestjs';
import { Audit } from './handlers/audit';
import { AuditLog, Users, UsersController, Visitor } from './users';

@Module({
  imports: [
    PipeweaveModule.forRoot({ scan: ['./handlers'], ambient: true }),
    ClsModule.forRoot({ global: true, middleware: { mount: true, generateId: true, idGenerator: () => 'r1' } }),
    ClsModule.forFeature(Visitor),
  ],
  controllers: [UsersController],
  providers: [Users, AuditLog],
})
class AppModule {}

const builder = () => Test.createTestingModule({ imports: [AppModule] });

it("weaves the user's providers, a proxy provider among them, and none of a library's", async () => {
  const app = (await builder().compile()).createNestApplication({ forceCloseConnections: true });
  await app.listen(0, '127.0.0.1');
  const response = await fetch(`${await app.getUrl()}/users/7`, { headers: { name: 'ann' } });
  const body = await response.json();
  await app.close();
  expect(body).toEqual({ id: '7', askedBy: 'ann' });
  expect(app.get(AuditLog).lines).toEqual(['r1 Users.find', 'r1 Visitor.name', 'r1 UsersController.find']);
});

it("keeps Swagger's metadata", async () => {
  const app = (await builder().compile()).createNestApplication();
  const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  expect(paths['/users/{id}'].get).toMatchObject({
    operationId: 'UsersController_find',
    summary: 'Finds a user',
    tags: ['people'],
    parameters: [{ name: 'id', in: 'path', schema: { type: 'string' } }],
  });
});

it("takes Jest's mocks and spies", async () => {
  const write = jest.fn();
  const module = await builder().overrideProvider(AuditLog).useValue({ write }).compile();
  jest.spyOn(Users.prototype, 'find').mockResolvedValueOnce({ id: 'spied' });
  expect(await module.get(Users).find('7')).toEqual({ id: 'spied' });
  expect(write).toHaveBeenCalledWith('undefined Users.find');
});

it('overrides a scanned handler', async () => {
  const after = jest.fn();
  const module = await builder().overrideProvider(Audit).useValue({ after }).compile();
  await module.get(Users).find('7');
  expect(after).toHaveBeenCalledTimes(1);
  expect(module.get(AuditLog).lines).toEqual([]);
});
