<?xml version="1.0" encoding="UTF-8"?>
<!-- Each password is the name and then "-secret", stored by "pipeweave hash-password". -->
<tomcat-users>
  <group groupname="everybody" roles="staff"/>
  <user username="ana" groups="everybody" roles="payroll"
        password="$scrypt$ln=15,r=8,p=3$L1CQBDsEDnv3tB+p9Zd/aQ$tHCt5LlHthgu52cOF+mcw/UBrKgV6+OsHGIhj0wbucM"/>
  <user username="bo" groups="everybody"
        password="$scrypt$ln=15,r=8,p=3$KYlih3SJn2mZa256u+rt7g$u9LKyED3XA4jh64H7xiEX70v9zRljsnXvWeM+sYM1hg"/>
</tomcat-users>
