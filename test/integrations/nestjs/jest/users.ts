import { Controller, Get, Inject, Injectable, Param } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { CLS_REQ, InjectableProxy } from 'nestjs-cls';

@Injectable()
export class AuditLog {
  readonly lines: string[] = [];

  write(line: string) {
    this.lines.push(line);
  }
}

@InjectableProxy({ strict: true })
export class Visitor {
  constructor(@Inject(CLS_REQ) private readonly request: { headers: { name: string } }) {}

  name() {
    return this.request.headers.name;
  }
}

@Injectable()
export class Users {
  async find(id: string) {
    return { id };
  }
}

@ApiTags('people')
@Controller('users')
export class UsersController {
  constructor(
    private readonly users: Users,
    private readonly visitor: Visitor,
  ) {}

  @Get(':id')
  @ApiOperation({ summary: 'Finds a user' })
  async find(@Param('id') id: string) {
    return { ...(await this.users.find(id)), askedBy: this.visitor.name() };
  }
}
